format: 1
name: Workshop
description: 'Saved in format 1: every release must open it and give the same answers.'
time_unit: h
times: 0:2:1
parameters:
  λ: 1e-2
  mean_repair: 2 * half
  half: 2.5
places:
  up: 1
  broken: ''
  short job: 0
  long: 0
transitions:
  fail: {in: up, out: broken, rate: λ, servers: infinite}
  easy: {in: broken, out: [short job], immediate: true, weight: 3, priority: 2}
  hard: {in: {broken: 1}, out: long, inhibit: up, immediate: true, priority: 2}
  patch: {in: short job, out: up, delay: mean_repair, policy: restart, guard: not up}
  rebuild: {in: long, out: up, delay: {sum: [1, {uniform: {low: 2, high: 6}}, {empirical: [3, 5]}]}}
formulas:
  down: '`short job` + long > 0'
measures:
  availability: not down
  failures: {throughput: fail}
  reliability: {survival: up}
  mttf: {mean_time_to: down}
