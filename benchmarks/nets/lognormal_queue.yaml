name: M/G/1/K queue with lognormal service
parameters: {lambda: 0.9, K: 10}
places: {free: K, queue: 0}
transitions:
  arrive: {in: free, out: queue, rate: lambda}
  serve: {in: queue, out: free, delay: {lognormal: {mean: 1, sd: 0.5}}}
measures:
  length: queue
