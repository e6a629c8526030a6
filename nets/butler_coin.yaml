name: Three heads in a row
description: >-
  Coin tossing until three heads come in a row, where a head takes the time a and a tail the time b. The states count
  the run of heads. The model is from Butler (2000); the parameter values are chosen here.
times: 0:20:1

parameters: {p: 0.5, a: 1, b: 1}

states: [none, one, two, three]

transitions:
  first_head: {from: none, to: one, probability: p, delay: a}
  second_head: {from: one, to: two, probability: p, delay: a}
  third_head: {from: two, to: three, probability: p, delay: a}
  tail_after_none: {from: none, to: none, probability: 1 - p, delay: b}
  tail_after_one: {from: one, to: none, probability: 1 - p, delay: b}
  tail_after_two: {from: two, to: none, probability: 1 - p, delay: b}

measures:
  still_tossing: {survival: not three}
  mean_time: {mean_time_to: three}
