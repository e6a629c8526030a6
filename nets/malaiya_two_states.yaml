name: Two states with memory
description: >
  An intermittent fault after Malaiya and Su (1982), with Weibull hazards r k (r x)^(k - 1) chosen here.
  The hazard of leaving the first state is infinite at age 0.
parameters: {r0: 0.5, k0: 0.5, r1: 1, k1: 2}
states: [inactive, active]
transitions:
  appear: {from: inactive, to: active, delay: {hazard: r0 * k0 * (r0 * x)^(k0 - 1)}}
  vanish: {from: active, to: inactive, delay: {hazard: r1 * k1 * (r1 * x)^(k1 - 1)}}
measures: {inactive: inactive, active: active}
