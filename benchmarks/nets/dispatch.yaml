name: Dispatcher
description: >-
  N jobs circle through five stations. Each move is routed by immediate transitions that may go round a loop, so most
  markings are vanishing. The steady state has a product form.
parameters: {N: 30}
places: {s1: N, s2: 0, s3: 0, s4: 0, s5: 0, sort: 0, left: 0, right: 0, check: 0}
transitions:
  serve1: {in: s1, out: sort, rate: 1.0}
  serve2: {in: s2, out: sort, rate: 1.1}
  serve3: {in: s3, out: sort, rate: 1.2}
  serve4: {in: s4, out: sort, rate: 1.3}
  serve5: {in: s5, out: sort, rate: 1.4}
  go_left: {in: sort, out: left, immediate: true, weight: 2}
  go_right: {in: sort, out: right, immediate: true, weight: 2}
  doubt: {in: sort, out: check, immediate: true}
  again: {in: check, out: sort, immediate: true}
  to5: {in: check, out: s5, immediate: true, weight: 9}
  to1: {in: left, out: s1, immediate: true}
  to2: {in: left, out: s2, immediate: true}
  to3: {in: right, out: s3, immediate: true}
  to4: {in: right, out: s4, immediate: true}
measures:
  busy1: s1 > 0
  routed: {throughput: to5}
