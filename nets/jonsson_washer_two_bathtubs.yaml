name: Washer and dryer with bathtub hazards
description: >-
  A washer and its dryer with independent lifetimes: both have early failures, and both wear out.
  Example B.5 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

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
    delay:
      mixture:
        - {probability: 0.9, delay: {erlang: {stages: 2, rate: 0.004}}}
        - {probability: 0.1, delay: {exponential: {rate: 0.2}}}

levels:
  full: {when: washer and dryer, reward: 1}
  reduced: {when: washer and not dryer, reward: 0.6}
  failed: {when: not washer, failed: true}
