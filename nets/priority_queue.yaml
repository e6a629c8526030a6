name: A preemptive priority queue
description: >-
  One server and two classes of jobs, with general service times in both. An urgent job takes the server at once, and
  the routine job goes on later where it left off. With unlimited room this is the M/G/1 preemptive-resume queue.
parameters: {urgent_rate: 0.3, routine_rate: 0.2, room: 5}
places: {urgent: 0, routine: 0}
transitions:
  urgent_arrives: {out: urgent, inhibit: {urgent: room}, rate: urgent_rate}
  routine_arrives: {out: routine, inhibit: {routine: room}, rate: routine_rate}
  serve_urgent: {in: urgent, delay: {uniform: {low: 0.5, high: 1.5}}}
  serve_routine: {in: routine, inhibit: urgent, delay: 2, policy: resume}
measures:
  urgent_jobs: urgent
  routine_jobs: routine
  routine_served: {throughput: serve_routine}
