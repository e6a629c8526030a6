name: Example 1, model I
description: The first submodel of example 1 of Sjogren (2015).
states: [A, B, C]
transitions:
  A_to_B: {from: A, to: B, rate: 0.3}
  B_to_A: {from: B, to: A, rate: 0.5}
  B_to_C: {from: B, to: C, rate: 0.1}
