name: Two dependent triplexes
description: >
  Channel i works while the units a_i and b_i both do, and the system fails for good with two channels down.
  After Sjogren (2015); the rates are chosen here. Set both repair rates to 0 for no repair.
parameters: {lambda_a: 0.001, lambda_b: 0.002, mu_a: 0.1, mu_b: 0.05}
places: {a1: 0, a2: 0, a3: 0, b1: 0, b2: 0, b3: 0}  # a token is a unit that is down
formulas:
  working: (a1 or b1) + (a2 or b2) + (a3 or b3) < 2
transitions:
  fail_a1: {out: a1, inhibit: a1, guard: working, rate: lambda_a}
  fail_a2: {out: a2, inhibit: a2, guard: working, rate: lambda_a}
  fail_a3: {out: a3, inhibit: a3, guard: working, rate: lambda_a}
  fail_b1: {out: b1, inhibit: b1, guard: working, rate: lambda_b}
  fail_b2: {out: b2, inhibit: b2, guard: working, rate: lambda_b}
  fail_b3: {out: b3, inhibit: b3, guard: working, rate: lambda_b}
  mend_a1: {in: a1, guard: working, rate: mu_a}
  mend_a2: {in: a2, guard: working, rate: mu_a}
  mend_a3: {in: a3, guard: working, rate: mu_a}
  mend_b1: {in: b1, guard: working, rate: mu_b}
  mend_b2: {in: b2, guard: working, rate: mu_b}
  mend_b3: {in: b3, guard: working, rate: mu_b}
measures:
  unreliability: not working
  coincident: not working and a1 + a2 + a3 == 1 and b1 + b2 + b3 == 1
