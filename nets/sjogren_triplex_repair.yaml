name: Triplex with repair
description: >
  One of the two triplexes of Sjogren (2015), as a submodel; the rates are chosen here.
  The state one_down follows a given unit, and other_down the remaining two.
parameters: {lambda: 0.001, mu: 0.1}
states: [ok, one_down, other_down, failed]
transitions:
  one_fails: {from: ok, to: one_down, rate: lambda}
  other_fails: {from: ok, to: other_down, rate: 2 * lambda}
  mend_one: {from: one_down, to: ok, rate: mu}
  mend_other: {from: other_down, to: ok, rate: mu}
  second_after_one: {from: one_down, to: failed, rate: 2 * lambda}
  second_after_other: {from: other_down, to: failed, rate: 2 * lambda}
measures:
  unreliability: failed
