"""Numerical building blocks that know nothing of nets.

Markov chains, direct       elimination, band_elimination, triangular, squaring, partial_fractions, exponomials
Markov chains, iterative    stationary, iteration, sweeps, multilevel, uniformized, poisson
sparse storage              arrays, matrices, rates, blocked_diagonals, tensor_matrix, simd, graphs, semiflows
functions of time           panels, integrals, sampled_tables, matrix_integrals, slopes, lattice
transforms                  inversion, two_sided, taylor, saddlepoint
search                      roots, quantiles, minimization, differences
compiled loops              compiled, translation, inlining, simd_lowering, unsigned_indices, code_cache, linking
running                     cache_files, threads, workers, cluster, progress
"""
