name: Two states with memory, in discrete time
description: An intermittent fault after Malaiya and Su (1982), with probabilities for each step chosen here.
states: [inactive, active]
transitions:
  appear: {from: inactive, to: active, delay: {discrete_hazard: {probabilities: [0.3, 0.2, 0.1, 0.05]}}}
  vanish: {from: active, to: inactive, delay: {discrete_hazard: {probabilities: [0.2, 0.5, 0.9, 1]}}}
measures: {inactive: inactive, active: active}
