name: Three states with competing hazards
description: A chain with memory after Malaiya and Su (1982), with racing Weibull delays chosen here.
states: [s0, s1, s2]
transitions:
  s0_to_s1: {from: s0, to: s1, delay: {weibull: {shape: 2, scale: 2}}}
  s0_to_s2: {from: s0, to: s2, delay: {weibull: {shape: 0.5, scale: 10}}}
  s1_to_s0: {from: s1, to: s0, delay: {weibull: {shape: 1.5, scale: 1}}}
  s1_to_s2: {from: s1, to: s2, delay: {weibull: {shape: 2, scale: 2.5}}}
  s2_to_s0: {from: s2, to: s0, delay: {weibull: {shape: 2, scale: 1.25}}}
measures: {s0: s0, s1: s1, s2: s2}
