"""SIMD vectors of eight doubles for compiled loops. LLVM maps them to whatever vector registers the processor has.

They support + - * / and the functions below. These say what is meant; compiled code has the instructions of
`simd_lowering` in their place, which check no index.
"""

import numpy as np

from mrspn.numerics.arrays import Array

WIDTH = 8


def load(array: Array, first: int) -> Array:
    return array[first : first + WIDTH].copy()


def store(array: Array, first: int, vector: Array) -> None:
    array[first : first + WIDTH] = vector


def spread(value: float) -> Array:
    return np.full(WIDTH, value, dtype=float)


def larger(one: Array, other: Array) -> Array:
    return np.where(one < other, other, one)


def aligned_zeros(size: int) -> Array:
    """For Python: an array in which no vector at a multiple of eight straddles two cache lines."""
    array = np.zeros(size + WIDTH)
    return array[-array.ctypes.data // array.itemsize % WIDTH :][:size]
