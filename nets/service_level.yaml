name: A service level of 99.9% over one month
description: >-
  Two servers share one technician, who needs a fixed time for a repair. The service is up while either server is. How
  likely is it to be up for 99.9% of a month? This is the distribution of interval availability.
time_unit: h
parameters: {month: 720, level: 0.999, failure_rate: 0.004, repair: 4}
times: [month]
places: {up: 2, down: 0}
transitions:
  fail: {in: up, out: down, rate: failure_rate, servers: infinite}
  mend: {in: down, out: up, delay: repair}
measures:
  mean_availability: {average: up >= 1}
  level_met: {reaches: {reward: up >= 1, level: level * month}}
  no_outage: {survival: up >= 1}
