"""Arrays that sweeps can take a pack at a time: aligned to cache lines, and padded with zeros."""

import math
from typing import Any

import numpy as np

from pdd_engine.engines.compiler.vectors import PACK

CACHE_LINE = 64  # bytes


def padded_length(length: int) -> int:
    return -(-length // PACK) * PACK


def lane_arrays(width: int, *shape: int, dtype: Any = float) -> np.ndarray:
    """Zeros of a shape for each of so many lanes. In memory, the lane is the innermost index."""
    *rows, length = shape
    room = *rows, padded_length(length) + PACK, width
    size = math.prod(room) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    block = memory[start : start + size].view(dtype).reshape(room)
    return block.transpose(-1, *range(len(shape)))[..., :length]


def padded_zeros(*shape: int) -> np.ndarray:
    return lane_arrays(1, *shape)[0]


def padded(array: np.ndarray) -> np.ndarray:
    """A copy."""
    copy = lane_arrays(1, *array.shape, dtype=array.dtype)[0]
    copy[...] = array
    return copy


def lane_records(width: int, dtype: np.dtype) -> list[Any]:
    """A record for each lane, side by side. Kernels see each array of one as its record."""
    return list(np.zeros((width, 1), dtype))
