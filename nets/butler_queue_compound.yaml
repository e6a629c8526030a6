name: GI/M/1 queue, compound Poisson arrivals
description: >-
  One server, and compound Poisson times between arrivals. How long until five tasks are in the system? The model and its parameters are from
  Butler (2000). A time between arrivals is the sum of N exponential terms, with N Poisson and at least 1. The mixture
  stops at 18 terms, which leaves out a probability of 5e-18.
times: [20, 100, 800, 2000]

parameters: {mu: 2, limit: 5}

places: {tasks: 0}

transitions:
  arrive:
    out: tasks
    inhibit: {tasks: limit}
    delay:
      mixture:
        - {probability: 1 / (exp(1) - 1) / 1, delay: {erlang: {stages: 1, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 2, delay: {erlang: {stages: 2, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 6, delay: {erlang: {stages: 3, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 24, delay: {erlang: {stages: 4, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 120, delay: {erlang: {stages: 5, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 720, delay: {erlang: {stages: 6, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 5040, delay: {erlang: {stages: 7, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 40320, delay: {erlang: {stages: 8, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 362880, delay: {erlang: {stages: 9, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 3628800, delay: {erlang: {stages: 10, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 39916800, delay: {erlang: {stages: 11, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 479001600, delay: {erlang: {stages: 12, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 6227020800, delay: {erlang: {stages: 13, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 87178291200, delay: {erlang: {stages: 14, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 1307674368000, delay: {erlang: {stages: 15, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 20922789888000, delay: {erlang: {stages: 16, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 355687428096000, delay: {erlang: {stages: 17, rate: 1}}}
        - {probability: 1 / (exp(1) - 1) / 6402373705728000, delay: {erlang: {stages: 18, rate: 1}}}
  serve: {in: tasks, rate: mu}

formulas:
  full: tasks == limit

measures:
  never_full: {survival: not full}
  time_to_full: {mean_time_to: full}
