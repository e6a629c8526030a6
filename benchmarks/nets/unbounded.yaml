name: Unbounded queue
description: A queue with no capacity, fed by a source that breaks down. The numerical methods must refuse it quickly.
places: {queue: 0, up: 1, down: 0}
transitions:
  arrive: {in: up, out: [up, queue], rate: 1}
  serve: {in: queue, rate: 2}
  fail: {in: up, out: down, rate: 0.1}
  mend: {in: down, out: up, delay: 1}
