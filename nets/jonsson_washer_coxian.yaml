name: Washer and dryer with Coxian lifetimes
description: >-
  A washer and its dryer with independent lifetimes: each passes through stages, and can fail after any.
  Example A.3 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

places: {washer: 1, dryer: 1}

transitions:
  washer_fails:
    in: washer
    delay: {coxian: {rates: [0.003, 0.002, 0.001], probabilities: [0.1, 0.2, 1]}}
  dryer_fails:
    in: dryer
    delay: {coxian: {rates: [0.005, 0.004], probabilities: [0.3, 1]}}

levels:
  full: {when: washer and dryer, reward: 1}
  reduced: {when: washer and not dryer, reward: 0.6}
  failed: {when: not washer, failed: true}
