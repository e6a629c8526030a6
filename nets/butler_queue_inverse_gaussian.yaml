name: GI/M/1 queue, inverse Gaussian arrivals
description: >-
  One server, and inverse Gaussian times between arrivals. How long until five tasks are in the system? The model and its parameters are from
  Butler (2000).
times: [5, 25, 150, 400]

parameters: {mu: 2, limit: 5}

places: {tasks: 0}

transitions:
  arrive:
    out: tasks
    inhibit: {tasks: limit}
    delay: {inverse_gaussian: {mean: 1, sd: 1}}
  serve: {in: tasks, rate: mu}

formulas:
  full: tasks == limit

measures:
  never_full: {survival: not full}
  time_to_full: {mean_time_to: full}
