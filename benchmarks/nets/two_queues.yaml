name: Two queues
description: Two independent M/M/1/K queues, whose markings form a square grid.
parameters: {K: 300}
places: {a: 0, b: 0}
transitions:
  arrive_a: {out: a, inhibit: {a: K}, rate: 0.99}
  arrive_b: {out: b, inhibit: {b: K}, rate: 0.95}
  serve_a: {in: a, rate: 1}
  serve_b: {in: b, rate: 1}
measures:
  length: a
