name: Reconfiguring triplex
description: >
  A triplex (T) that recovers (R) from its first fault to a simplex (S), or fails (F). It shows the phased missions of
  Sjogren (2015), with rates chosen here; studies/sjogren_two_phases.yaml has the phases.
parameters: {lambda: 0.001, delta: 2, stages: 1}
states: [T, R, S, F]
transitions:
  first_fault: {from: T, to: R, rate: 3 * lambda}
  second_fault: {from: R, to: F, rate: 2 * lambda}
  recover: {from: R, to: S, delay: {erlang: {stages: stages, mean: 1 / delta}}}
  last_fault: {from: S, to: F, rate: lambda}
measures: {T: T, R: R, S: S, F: F}
