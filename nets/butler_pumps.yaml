name: Pumping station
description: >-
  Four pumps with repair and an imperfect switch, as a chain on the number of pumps in repair. In last_pump the switch
  has failed and one pump still runs. The jump probabilities follow from the model and parameters of Butler (2000).
times: [1, 5, 20]

states: [r0, r1, r2, r3, r4, last_pump, failed]

transitions:
  from_0: {from: r0, rate: 1, to: {r1: 19/30, r2: 361/1200, failed: 1/20, last_pump: 19/1200}}
  from_1: {from: r1, rate: 1, to: {r1: 38/105, r2: 741/1400, r3: 361/8400, failed: 1/20, last_pump: 19/1200}}
  from_2:
    from: r2
    rate: 1
    to: {r1: 304/1155, r2: 24757/57750, r3: 26087/115500, r4: 361/22000, failed: 1/20, last_pump: 19/1200}
  from_3: {from: r3, rate: 1, to: {r1: 361/875, r2: 361/1750, r3: 57/350, r4: 1/7, failed: 3/70, last_pump: 57/1750}}
  from_4: {from: r4, rate: 8, to: {r3: 19/20, failed: 1/20}}
  last_fails: {from: last_pump, rate: 1, to: failed}

measures:
  reliability: {survival: not failed}
  mttf: {mean_time_to: failed}
