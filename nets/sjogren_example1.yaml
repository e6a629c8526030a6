name: Example 1, combined
description: >
  The two Markov submodels of example 1 of Sjogren (2015) as one net. It fails on reaching C, or B and X together.
places: {A: 1, B: 0, C: 0, X: 1, Y: 0}
formulas:
  alive: not (C or B and X)
transitions:
  A_to_B: {in: A, out: B, guard: alive, rate: 0.3}
  B_to_A: {in: B, out: A, guard: alive, rate: 0.5}
  B_to_C: {in: B, out: C, guard: alive, rate: 0.1}
  X_to_Y: {in: X, out: Y, guard: alive, rate: 2}
  Y_to_X: {in: Y, out: X, guard: alive, rate: 3}
measures:
  coincident: B and X
  exhausted: C
