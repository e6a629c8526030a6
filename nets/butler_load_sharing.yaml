name: Load sharing
description: >-
  A birth-death system: n units share one load, so they fail at the same total rate however many are left, and two
  repairers mend them. The model is from Butler (2000); the parameter values are chosen here.
times: [20, 50, 150]

parameters: {n: 10, lambda: 1, mu: 0.45}

places: {working: n, broken: 0}

transitions:
  fail: {in: working, out: broken, rate: lambda}
  mend: {in: broken, out: working, rate: mu, servers: 2}

measures:
  reliability: {survival: working > 0}
  mttf: {mean_time_to: working == 0}
