name: GI/M/1 queue, gamma arrivals
description: >-
  One server, and gamma times between arrivals. How long until five tasks are in the system? The model and its parameters are from
  Butler (2000).
times: [10, 50, 138, 250, 600]

parameters: {mu: 2, limit: 5}

places: {tasks: 0}

transitions:
  arrive:
    out: tasks
    inhibit: {tasks: limit}
    delay: {gamma: {shape: 2, rate: 2}}
  serve: {in: tasks, rate: mu}

formulas:
  full: tasks == limit

measures:
  never_full: {survival: not full}
  time_to_full: {mean_time_to: full}
