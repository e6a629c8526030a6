name: Washer and dryer
description: >-
  A machine that still washes when its dryer has failed.
  Example 2 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

parameters: {lambda_dryer: 0.005, lambda_washer: 0.002}

states: [both, washer_only, broken]

transitions:
  dryer_fails: {from: both, to: washer_only, rate: lambda_dryer}
  washer_fails: {from: both, to: broken, rate: lambda_washer}
  washer_fails_later: {from: washer_only, to: broken, rate: lambda_washer}

levels:
  full: {when: both, reward: 1}
  reduced: {when: washer_only, reward: 0.6}
  failed: {when: broken, failed: true}
