"""The pulse rate: a small network weighs each rate, and a forward Bayes filter follows them from window to window.

The filter's belief is a chance for each rate in `BPM`. Between two windows it spreads, as far as a heart's rate may
move in 2 s. A running heart is steady and a fibrillating one is not, so there are two spreads, and the network says
how much of each applies. The belief is then multiplied by the network's likelihoods. Its peak goes to `refinement`.
"""

import json
import math
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np

from gatewayd.signals.pulse import refinement
from gatewayd.signals.pulse.arm_doubt import arm_doubt
from gatewayd.signals.pulse.grid import Lookback, batches, trailing
from gatewayd.signals.pulse.spectra import BIN_BPM, BPM, Evidence
from gatewayd.signals.samples import Floats

Weights = Mapping[str, Any]

SHORTEST_WINDOW_S = 3.5
# The most bins by which the rate moves between two windows, other than by a jump.
LONGEST_STEP = 10
_DISTANCE = np.abs(np.arange(len(BPM))[:, None] - np.arange(len(BPM)))
_FAR = np.exp(-np.clip((_DISTANCE - LONGEST_STEP - 1) / 2, 0, 8)).astype(np.float32)
# The filter's rate is the mean of the seven neighbouring bins that hold most of its belief.
_MODE = (_DISTANCE <= 3).astype(float)
_MODE_STARTS = np.maximum(np.arange(len(BPM)) - 4, 0)
_MODE_ENDS = np.minimum(np.arange(len(BPM)) + 3, len(BPM) - 1)
CLOSE_BPM = 5.0
# Good beats that cover this share of a window, and give the same rate within `_COUNTED_WITHIN`, make it good.
_COUNTED_COVER = 0.7
_COUNTED_WITHIN = 0.08
# That holds for an uneven pulse only. A tremor gives even "beats".
_UNEVEN_SCATTER = 0.08
_SHORTEST_COUNT_S = 5.5
_COUNTED_QUALITY = 0.75
# Breathing moves the baseline at up to this rate. So a slower reading needs beats: about this many in each period.
_AS_SLOW_AS_BREATHING_BPM = 32
_BEATS_EACH = (0.8, 2.4)
_UNCOUNTED_QUALITY = 0.24
# White noise, and a flat signal, have a hiss of 1.
_MOST_HISS = 0.75
_MOST_CLIPPED = 0.4
_FORGOTTEN_S = 3600
# Noise has lucky windows, but seldom many in a row.
_ODDS_WINDOWS = 6
_NO_ODDS = -0.5


@cache
def shipped_weights() -> Weights:
    stored = json.loads(files("gatewayd").joinpath("models", "pulse.json").read_bytes())
    return {name: np.array(values, np.float32) for name, values in stored.items()}


def weigh(weights: Weights, by_rate: Any, overall: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """Each rate's log likelihood in each window, and how lively the rate is there, from 0 to 1.

    Every rate is judged by the same weights. Training passes `jax.numpy` as `xp`.
    """
    overall = overall[..., None]
    first = _rectified(weights["rate"] @ by_rate, weights["overall"] @ overall + weights["first_bias"], xp)
    context = weights["context"] @ first.max(-1, keepdims=True) + weights["second_bias"]
    second = _rectified(_across_rates(weights["second"] @ first, 3, 2, xp), context[:, 1:], xp)
    return _across_rates(weights["last"] @ second, 5, 1, xp)[:, 0], 0.5 + 0.5 * xp.tanh(context[:, 0, 0])


def _rectified(layer: Any, bias: Any, xp: ModuleType) -> Any:
    layer += bias
    # numpy compares with an array twice as fast as with a number.
    return xp.maximum(layer, xp.zeros(layer.shape[1:], layer.dtype))


def _across_rates(parts: Any, taps: int, spacing: int, xp: ModuleType) -> Any:
    """Finish a convolution along the rates, given each tap's product."""
    rows = parts.shape[1] // taps
    rates = parts.shape[2]
    edge = xp.zeros((*parts.shape[:2], taps // 2 * spacing), parts.dtype)
    padded = xp.concatenate((edge, parts, edge), axis=2)
    first, second, *others = (
        padded[:, k * rows : (k + 1) * rows, k * spacing : k * spacing + rates] for k in range(taps)
    )
    total = first + second
    for other in others:
        total += other
    return total


def transitions(weights: Weights, xp: ModuleType = np) -> Any:
    """The chance of each change of rate in 2 s, when steady and when lively. A floor lets a wrong lock end."""
    chances = xp.exp(weights["step"])[:, np.minimum(_DISTANCE, LONGEST_STEP + 1)] * _FAR
    return chances / chances[:, len(BPM) // 2].sum(1)[:, None, None]


def prior(last_bpm: float | None, age_s: float) -> Floats:
    """What is believed before any signal: the last known rate, less firmly the older it is."""
    belief = np.full(len(BPM), 1 / len(BPM))
    if last_bpm is not None and math.isfinite(last_bpm) and 0 <= age_s < math.inf:
        near = (1 + ((BPM - last_bpm) / (4 + 1.3 * math.sqrt(age_s))) ** 2 / 3) ** -2
        belief = 0.05 * belief + 0.95 * near / near.sum()
    return belief


class RateTracker:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._transitions = transitions(weights).astype(float)
        # A change of rate has the same chance from every rate, so spreading a belief is a convolution.
        self._steady, self._lively = np.hstack((self._transitions[:, 0, :0:-1], self._transitions[:, 0]))
        self.restart(None, math.inf)

    def restart(self, last_bpm: float | None, age_s: float) -> None:
        self._belief = prior(last_bpm, age_s)
        self._odds = Lookback(np.full((2, _ODDS_WINDOWS), _NO_ODDS))
        self._tracked = Lookback(np.full(1, np.nan))

    def wait(self, seconds: float) -> None:
        """Time has passed without a signal."""
        windows = int(min(seconds, _FORGOTTEN_S) / 2)
        self._belief = np.linalg.matrix_power(self._transitions.mean(0), windows) @ self._belief

    def read(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """Each window's rate, NaN where it can't tell, and its quality."""
        tracked, signs = self.follow(evidence)
        bpm, odds = refinement.refine(self._weights, tracked[:, None], signs[:, None])
        bpm = bpm[:, 0]
        odds = odds[:, 0] - arm_doubt(evidence, tracked)
        # In AF the mean of 8 s swings from one second to the next, which is no fault of the measurement.
        counted = (evidence.beat_cover >= _COUNTED_COVER) & (evidence.measured_s > _SHORTEST_COUNT_S)
        counted &= (np.abs(evidence.beat_bpm - bpm) <= _COUNTED_WITHIN * bpm) & (evidence.scatter >= _UNEVEN_SCATTER)
        quality = np.maximum(0.5 + 0.5 * np.tanh(odds / 2), counted * _COUNTED_QUALITY * evidence.beat_cover)
        if (slow := bpm < _AS_SLOW_AS_BREATHING_BPM).any():
            # The beats may be counted twice, where a late dicrotic wave passes for one.
            beats_each = evidence.likely_bpm[:, 0] / bpm
            quality[slow & ~((beats_each > _BEATS_EACH[0]) & (beats_each < _BEATS_EACH[1]))] *= _UNCOUNTED_QUALITY
        quality *= np.interp(evidence.clipped, (_MOST_CLIPPED / 2, _MOST_CLIPPED), (1, 0))
        return bpm, np.where(np.isnan(bpm), 0, quality)

    def follow(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """The filter's rate in each window, and the signs from which `refinement` corrects and judges it."""
        by_rate = evidence.by_rate
        weighed = [weigh(self._weights, by_rate[rows], evidence.overall[rows]) for rows in batches(len(by_rate))]
        scores, liveliness = map(np.concatenate, zip(*weighed, strict=True))
        likelihood = np.exp(np.maximum(scores - scores.max(1, keepdims=True), -30), dtype=float)
        blind = (evidence.measured_s < SHORTEST_WINDOW_S) | (evidence.hiss > _MOST_HISS)
        likelihood[blind] = 1
        beliefs = likelihood.copy()
        belief = self._belief
        spreads = self._steady + liveliness[:, None] * (self._lively - self._steady)
        for row, spread in zip(beliefs, spreads, strict=True):
            row *= np.correlate(spread, belief[::-1])
            row /= np.add.reduce(row)
            belief = row
        self._belief = belief.copy()
        running = beliefs.cumsum(1)
        near = beliefs * _MODE[(running.take(_MODE_ENDS, 1) - running.take(_MODE_STARTS, 1)).argmax(1)]
        tracked = (near * BPM).sum(1) / near.sum(1)

        close = np.minimum(np.maximum((CLOSE_BPM - np.abs(BPM - tracked[:, None])) / BIN_BPM + 0.5, 0), 1)
        shares = np.array([(beliefs * close).sum(1), (likelihood * close).sum(1) / likelihood.sum(1)])
        odds = np.log((shares + 1e-3) / (1.001 - shares)) / 3
        earlier = self._odds.extend(odds)[:, trailing(len(tracked), _ODDS_WINDOWS)].sum(2) / _ODDS_WINDOWS
        known = np.where(blind, np.nan, tracked)
        before = self._tracked.extend(known)[:-1]
        certainty = np.concatenate((odds, earlier, liveliness[None])).T
        return known, refinement.signs(evidence, tracked, before, certainty)
