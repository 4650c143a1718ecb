"""Samples at any rate, with jitter and gaps, put on the even grid that the PPG stages work on."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatewayd.signals.samples import Floats, Samples

Indices = NDArray[np.intp]
Singles = NDArray[np.float32]

GRID_HZ = 25
# A rate is that of the last 8 s.
WINDOW_S = 8
WINDOW = WINDOW_S * GRID_HZ
# The cells that belong to a second end this long before it does. By then each has a sample on both sides, or is a gap.
LAG_S = 0.16
_LONGEST_STEP_S = 0.15
# A step of this many sampling periods is a lost sample. Below the floor it can't be told from a clock's jitter.
_GAP_PERIODS = 1.75
_GAP_FLOOR_S = 0.03
KEPT_S = 1.5
# No sensor reads this much, and its cube would overflow.
_LARGEST = 1e18
_BATCH = 18


class Resampler:
    """Holds one stream's newest samples, and gives whole seconds of it."""

    def __init__(self) -> None:
        self._held: Samples | None = None

    def add(self, block: Samples) -> None:
        held = self._held
        if held is not None and held.hz == block.hz and held.values.shape[1:] == block.values.shape[1:]:
            t = np.concatenate((held.t, block.t))
            values = np.concatenate((held.values, block.values))
            block = Samples(block.stream, t, values, block.hz)
        self._held = block

    def forget_before(self, time: float) -> None:
        """No second that ends at `time` or earlier will be asked for."""
        if (held := self._held) is not None:
            self._held = held[int(held.t.searchsorted(time - KEPT_S)) :]

    def seconds(self, start: int, count: int, channels: int) -> Floats:
        """Channels × cells for `count` seconds from `start`. A cell is the mean over its width, and NaN in a gap."""
        held = self._held
        bounds = (start - 2 * LAG_S - _LONGEST_STEP_S, start + count)
        first, last = held.t.searchsorted(bounds).tolist() if held else (0, 0)
        if not held or last - first < 2:
            return np.full((channels, count * GRID_HZ), np.nan)
        hz = held.hz or GRID_HZ
        points = math.ceil(hz / GRID_HZ - 0.2) or 1
        t = held.t[first:last]
        values = held.values[first:last]
        if not (possible := np.abs(values) < _LARGEST).all():
            values = np.where(possible, values, np.nan)
        at = (np.arange(start, start + count)[:, None] + _points_within_s(points)).ravel()
        longest_step_s = min(max(_GAP_PERIODS / hz, _GAP_FLOOR_S), _LONGEST_STEP_S)
        if len(gaps := (t[1:] - t[:-1] > longest_step_s).nonzero()[0]):
            values = np.insert(values, gaps + 1, np.nan, axis=0)
            t = np.insert(t, gaps + 1, (t[gaps] + t[gaps + 1]) / 2)
        fine = np.array([np.interp(at, t, channel, np.nan, np.nan) for channel in values.T])
        return np.asarray(sum((fine[:, k::points] for k in range(1, points)), fine[:, ::points]) / points)


@lru_cache(maxsize=8)
def _points_within_s(points: int) -> Floats:
    """Where a second's cells are sampled, with this many `points` in each."""
    return np.asarray((np.arange(GRID_HZ * points) - (points - 1) / 2) / (GRID_HZ * points) - LAG_S)


class Lookback:
    """The last columns of a stream, so that a filter sees the same past however the stream is cut."""

    def __init__(self, past: NDArray[Any]) -> None:
        self._past = past

    def extend(self, columns: NDArray[Any]) -> NDArray[Any]:
        """The kept past followed by `columns`."""
        joined = np.concatenate((self._past, columns), axis=-1)
        self._past = joined[..., columns.shape[-1] :].copy()
        return joined


@lru_cache(maxsize=64)
def trailing(count: int, length: int) -> Indices:
    """Indices of `count` windows of `length`, each one further on than the one before. Not to be changed."""
    return np.arange(count)[:, None] + np.arange(length)


def batches(count: int) -> list[slice]:
    """Cuts `count` windows into equal batches, whose larger arrays stay in the processor's cache."""
    size = math.ceil(count / math.ceil(count / _BATCH))
    return [slice(first, first + size) for first in range(0, count, size)]


def windows(signals: NDArray[Any], starts: Indices, length: int) -> NDArray[Any]:
    """Windows × signals × cells, as a view of contiguous signals × cells. `starts` are evenly spaced."""
    row, cell = signals.strides
    step = starts.item(1) - starts.item(0) if len(starts) > 1 else 0
    shape = (len(starts), len(signals), length)
    return np.ndarray(shape, signals.dtype, signals, starts.item(0) * cell, (step * cell, row, cell))
