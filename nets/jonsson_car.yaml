name: Car
description: >-
  A car with three independent computers. Losing A degrades it, losing B stops it, and losing C is a catastrophe.
  Example 3 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

parameters: {nu_a: 0.004, nu_b: 0.002, nu_c: 0.0005}

places: {a: 1, b: 1, c: 1}

transitions:
  a_fails: {in: a, rate: nu_a}
  b_fails: {in: b, rate: nu_b}
  c_fails: {in: c, rate: nu_c, servers: infinite}

levels:
  full: {when: a and b and c > 0, reward: 1}
  degraded: {when: not a and b and c > 0, reward: 0.6}
  stopped: {when: not b and c > 0, failed: true, cost: 100}
  catastrophe: {when: c == 0, failed: true, cost: 1000}
