"""Simulated sick hearts on the real arms of people who walk.

Everyone who walks in the recordings is healthy, and has a healthy walker's pulse. From them alone, the tracker reads
a slow pulse in a walk as double, and is sure of it.
"""

import math

import numpy as np

from gatewayd.signals import movement
from gatewayd.signals.samples import Floats, Samples, Stream
from gatewayd.training.pulse import wrist
from gatewayd.training.pulse.examples import FILTERED_SHARE, SIMULATED_S, RhythmShares, Source, draw_episode, rate_of
from gatewayd.training.pulse.hearts import Episode, band_noise, beat_times

# In a walk, bigeminy with a weak second beat looks like a pulse of half the rate. With more of it here, slow pulses are
# read double again, and that is the more reassuring mistake.
_RHYTHMS: RhythmShares = [
    ("regular", 0.5, 27, 62),
    ("regular", 0.15, 62, 200),
    ("af", 0.15, 40, 150),
    ("bigeminy", 0.15, 52, 110),
    ("ectopic", 0.05, 45, 120),
]
# From housework to a brisk walk. No one runs with such a heart.
_WALKING_MG = (80, 450)
_STEP_S = 20


def walk_starts(source: Source) -> list[float]:
    """When a stretch begins in which the arm moves as in a walk for most of the time."""
    if not source.acc:
        return []
    starts = np.arange(source.acc.t[0], source.acc.t[-1] - SIMULATED_S, _STEP_S).tolist()
    return [start for start in starts if _WALKING_MG[0] < _usual_mg(_stretch(source.acc, start)) < _WALKING_MG[1]]


def patient_on_a_walk(
    source: Source, start: float, random: np.random.Generator, heart: Episode | None = None
) -> Source:
    """`start` is one of `walk_starts`. The walk is made slower or faster. Without a `heart`, one is drawn."""
    assert source.acc
    pace = math.exp(random.uniform(-0.25, 0.1))
    acc_g = _stretch(source.acc, start, pace)
    acc_g = (acc_g - acc_g.mean(0)) @ np.linalg.qr(random.normal(size=(3, 3)))[0] * math.exp(random.uniform(-0.7, 0.2))
    beats = beat_times([heart or draw_episode(_RHYTHMS, random)], random)
    light = wrist.pulse_wave(beats, SIMULATED_S, random)
    light += math.exp(random.uniform(-1.2, 1.2)) * _upset_by(acc_g, random)
    light += random.uniform(0.15, 0.7) ** 2 * wrist.sensor_noise(len(light), random)
    light += random.uniform(0, 1.5) ** 2 * wrist.breathing(len(light), random)
    if random.random() < FILTERED_SHARE:
        light = wrist.band_passed(light, random)
    return Source(source.group, source.subject, *wrist.as_samples(light, acc_g, random), *rate_of(beats))


def _stretch(samples: Samples, start: float, pace: float = 1.0) -> Floats:
    t = start + pace * np.arange(SIMULATED_S * wrist.HZ) / wrist.HZ
    first, last = samples.t.searchsorted(t[[0, -1]]).tolist()
    near = samples[max(first - 1, 0) : last + 1]
    return np.column_stack([np.interp(t, near.t, np.nan_to_num(column)) for column in near.values.T])


def _usual_mg(acc_g: Floats) -> float:
    _, mg = movement.from_acceleration(Samples(Stream.ACC, np.arange(len(acc_g)) / wrist.HZ, acc_g, wrist.HZ))
    return float(np.median(mg))


def _upset_by(acc_g: Floats, random: np.random.Generator) -> Floats:
    """Of size 1. The light follows the acceleration late and smoothed, and partly in ways that no line describes."""
    smoothing = np.hanning(random.integers(5, 30))
    parts = (acc_g @ random.normal(size=3), np.abs(acc_g @ random.normal(size=3)), acc_g[:, 0] * acc_g[:, 1])
    light = np.zeros(len(acc_g))
    for part, share in zip(parts, (1, *random.uniform(0, 0.8, 2) ** 2), strict=True):
        smooth = np.roll(np.convolve(part - part.mean(), smoothing, "same"), random.integers(-3, 10))
        light += share * smooth / wrist.size_of(smooth)
    light *= np.exp(random.uniform(0, 0.3) * band_noise(len(light), wrist.HZ, 0.1, 0.8, random))
    return np.asarray(light / wrist.size_of(light))
