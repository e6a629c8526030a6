name: Early failures
description: >-
  One unit in twenty is weak from the start, which makes the lifetime hyperexponential.
  Example 8 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

states: {sound: 0.95, weak: 0.05, broken: 0}

transitions:
  sound_fails: {from: sound, to: broken, rate: 0.001}
  weak_fails: {from: weak, to: broken, rate: 0.1}

levels:
  working: {when: not broken, reward: 1}
  failed: {when: broken, failed: true}
