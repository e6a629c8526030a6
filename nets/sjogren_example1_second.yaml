name: Example 1, model II
description: The second submodel of example 1 of Sjogren (2015).
states: [X, Y]
transitions:
  X_to_Y: {from: X, to: Y, rate: 2}
  Y_to_X: {from: Y, to: X, rate: 3}
