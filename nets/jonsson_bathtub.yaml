name: Bathtub
description: >-
  Weak units fail early and sound ones wear out in two stages, so the hazard rate falls and then rises.
  Example 9 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.
times: [0, 100, 1000]

states: {sound: 0.95, worn: 0, weak: 0.05, broken: 0}

transitions:
  wear: {from: sound, to: worn, rate: 0.001}
  worn_fails: {from: worn, to: broken, rate: 0.001}
  weak_fails: {from: weak, to: broken, rate: 0.1}

levels:
  working: {when: not broken, reward: 1}
  failed: {when: broken, failed: true}
