name: Nodes
description: >
  Figure 6-8 of Sjogren (2015). After a first fault (B), recovery to a simplex (D) races a second fault (C).
  The simplex then fails too (E). The paper's curve is that of having left B, which is not the unreliability.
parameters: {phi: 0.003}
states: [A, B, C, D, E]
transitions:
  first_fault: {from: A, to: B, rate: 2 * phi}
  second_fault: {from: B, to: C, rate: phi}
  recover: {from: B, to: D, delay: {hyperexponential: {rates: [7, 150], probabilities: [0.025, 0.975]}}}
  last_fault: {from: D, to: E, rate: phi}
measures:
  recovering: B
  caught_out: C
  left_B: C or D or E
  unreliability: C or E
