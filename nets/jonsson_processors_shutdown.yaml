name: Four processors with shutdown
description: >-
  A multiprocessor that shuts down safely when one processor is left, unless that one fails first.
  Example 5 of Jonsson and Asmussen (c. 1991); the parameter values are chosen here.

parameters: {lambda: 0.001, shutdown: 0.5}

places: {working: 4, stopped: 0}

transitions:
  fail: {in: working, rate: lambda, servers: infinite}
  shut_down: {in: working, out: stopped, guard: working == 1, rate: shutdown}

levels:
  redundant: {when: working >= 2, reward: 10 * working}
  last: {when: working == 1, reward: 10}
  benign: {when: stopped, failed: true}
  malign: {when: working == 0 and not stopped, failed: true, cost: 1e6}
