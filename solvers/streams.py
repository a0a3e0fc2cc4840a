"""Keyed random numbers: each one is a hash of the seed, the realization, its stream's name and its indices.

So a larger array extends a smaller one along every axis, no stream affects another, and the numbers do not
change with NumPy's version. The hash is the SplitMix64 mixer of Steele, Lea and Flood (2014).
"""

import math
import zlib

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.compilation import kernel


def uniform(seed: int, realization: int, stream: str, shape: tuple[int, ...]) -> Reals:
    """Uniform on (0, 1), with up to three axes. The seed and the realization are from 0 to 2^63 - 1."""
    values = np.empty((*shape, 1, 1, 1)[:3])
    _fill_uniform(values, seed, realization, zlib.crc32(stream.encode()))
    return values.reshape(shape)


def complex_normal(seed: int, realization: int, stream: str, shape: tuple[int, ...]) -> Complexes:
    """Circularly symmetric Gaussian of unit variance, with up to three axes."""
    values = np.empty((*shape, 1, 1, 1)[:3], dtype=np.complex128)
    _fill_complex_normal(values, seed, realization, zlib.crc32(stream.encode()))
    return values.reshape(shape)


def generator(seed: int, realization: int) -> np.random.Generator:
    """The generator that an algorithm gets."""
    return np.random.Generator(
        np.random.PCG64(np.array([seed, realization], dtype=np.uint64).view(np.uint32))
    )


@kernel
def branch(key: np.uint64, index: int) -> np.uint64:
    """The key of the `index`-th child of `key`."""
    state = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def unit_interval(key: np.uint64) -> float:
    return (float(key >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def chance(key: np.uint64, index: int) -> float:
    """The `index`-th uniform number under `key`."""
    return unit_interval(branch(key, index))


@kernel
def _stream_key(seed: int, realization: int, stream: int) -> np.uint64:
    return branch(branch(branch(np.uint64(0), seed), realization), stream)


@kernel
def _fill_uniform(values: Reals, seed: int, realization: int, stream: int) -> None:
    key = _stream_key(seed, realization, stream)
    for i, j, k in np.ndindex(values.shape):
        values[i, j, k] = unit_interval(branch(branch(branch(key, i), j), k))


@kernel
def _fill_complex_normal(values: Complexes, seed: int, realization: int, stream: int) -> None:
    key = _stream_key(seed, realization, stream)
    for i, j, k in np.ndindex(values.shape):
        # Marsaglia's polar method: a point in the unit disc gives the phase and the magnitude.
        entry, attempt, real, imaginary, square = branch(branch(branch(key, i), j), k), 0, 0.0, 0.0, 1.0
        while square >= 1:
            real = 2 * unit_interval(branch(entry, attempt)) - 1
            imaginary = 2 * unit_interval(branch(entry, attempt + 1)) - 1
            attempt, square = attempt + 2, real * real + imaginary * imaginary
        scale = math.sqrt(-math.log(square) / square)
        values[i, j, k] = complex(real * scale, imaginary * scale)
