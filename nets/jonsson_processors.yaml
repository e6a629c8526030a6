name: Four processors
description: >-
  A multiprocessor that earns in proportion to its working processors, and runs until the last has failed.
  Example 4 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

parameters: {lambda: 0.001}

places: {working: 4}

transitions:
  fail: {in: working, rate: lambda, servers: infinite}

levels:
  four: {when: working == 4, reward: 40}
  three: {when: working == 3, reward: 30}
  two: {when: working == 2, reward: 20}
  one: {when: working == 1, reward: 10}
  failed: {when: working == 0, failed: true}
