name: Triangle
description: >-
  N jobs circle through three nearly balanced stations. The markings form a flat grid, across which probability moves
  slowly. The steady state has a product form.
parameters: {N: 500}
places: {s1: N, s2: 0, s3: 0}
transitions:
  t1: {in: s1, out: s2, rate: 1.02}
  t2: {in: s2, out: s3, rate: 1.01}
  t3: {in: s3, out: s1, rate: 1}
measures:
  busy1: s1 > 0
