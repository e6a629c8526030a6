name: Washer with a bathtub hazard
description: >-
  A washer and its dryer with independent lifetimes: a bathtub hazard, and a constant one.
  Example 10 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

places: {washer: 1, dryer: 1}

transitions:
  washer_fails:
    in: washer
    delay:
      mixture:
        - {probability: 0.95, delay: {erlang: {stages: 2, rate: 0.001}}}
        - {probability: 0.05, delay: {exponential: {rate: 0.1}}}
  dryer_fails:
    in: dryer
    rate: 0.005

levels:
  full: {when: washer and dryer, reward: 1}
  reduced: {when: washer and not dryer, reward: 0.6}
  failed: {when: not washer, failed: true}
