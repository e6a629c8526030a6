name: Triplex
description: >
  Three units and a majority vote, after Sjogren (2015); the rate is chosen here.
  With survivors = 1 a good unit is dropped together with the first bad one: triplex to simplex.
parameters: {lambda: 0.001, survivors: 2}
states: [three, degraded, failed]
transitions:
  first: {from: three, to: degraded, rate: 3 * lambda}
  second: {from: degraded, to: failed, rate: survivors * lambda}
measures:
  unreliability: failed
