name: Network
description: >
  The network of example 2 of Sjogren (2015), which runs beside sjogren_nodes. Y is a reconfiguration, whose length
  is that of figure 6-7.
parameters: {alpha: 0.01}
states: [X, Y]
transitions:
  fault: {from: X, to: Y, rate: alpha}
  reconfigure:
    from: Y
    to: X
    delay:
      mixture:
        - {probability: 0.02, delay: {exponential: {rate: 16}}}
        - {probability: 0.98, delay: {erlang: {stages: 2, rate: 100}}}
