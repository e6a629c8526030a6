name: Delay fitted to two moments
description: >
  One delay with a given mean and variance, by the rule of Sjogren (2015). The moments are those of
  figure 5-3 there. A variance of mean^2 gives an exponential, and a larger one a choice of two.
parameters: {mean: 8.4, variance: 37.44}
states: [waiting, done]
transitions:
  finish: {from: waiting, to: done, delay: {fit: {mean: mean, variance: variance}}}
measures:
  cdf: done
