"""The rate of a tick and of a minute of raw PPG, whose readings overlap, and the margin of measuring that minute."""

import numpy as np

from gatewayd.plugin import GOOD_QUALITY, Estimate, Readings, Span

# Below this a reading says nothing. Above it, it counts by its quality, though only a good one counts as measured.
LEAST_QUALITY = 0.25
# A reading is the rate of the 8 s before it, so it stands for the moment this long before its time.
READING_AGE_S = 4.0
# Chosen so that nine minutes in ten are inside the margin, in wrist recordings with an ECG beside them. The margin
# grows with the spread of the readings, with their doubt, and with the share of the minute that has no good one.
MARGIN_PER_SPREAD = 0.22
MARGIN_PER_DOUBT_BPM = 6.0
UNMEASURED_MARGIN_BPM = 16.0
# In exercise, doubtful readings are nearer the truth than the last good one, from this mean quality up.
EXERCISE_MG = 100.0
LEAST_MEAN_QUALITY = 0.02
DOUBTFUL_MARGIN_BPM = 12.0
# A doubtful reading may be a harmonic of the arm, so a guess stays among the rates that exercise gives.
EXERCISE_BPM = (50.0, 180.0)


def latest_bpm(pulse: Readings) -> float:
    """The last good reading, or else the best one.

    Early in a burst, each reading covers the seconds of those before it. Their mean would count the first seconds
    several times, and the last ones hardly at all.
    """
    qualities = pulse.quality.tolist()
    least = min(GOOD_QUALITY, max(qualities))
    return float(pulse.bpm[max(index for index, quality in enumerate(qualities) if quality >= least)])


def ppg_minute(minute: Span) -> Estimate:
    """The minute must hold a good reading. Each reading stands for the part of the minute that is nearest to it."""
    pulse = minute.pulse[minute.pulse.quality >= LEAST_QUALITY]
    edges = np.concatenate(([minute.start], (pulse.t[1:] + pulse.t[:-1]) / 2 - READING_AGE_S, [minute.end]))
    weights = np.diff(np.maximum(edges, minute.start)) * np.sqrt(pulse.quality)
    good = pulse[pulse.quality >= GOOD_QUALITY]
    unmeasured = max(0.0, 1 - float(good.span_s.sum()) / (minute.end - minute.start))
    doubt = float((1 - good.quality) @ good.span_s) / (minute.end - minute.start)
    margin_bpm = MARGIN_PER_SPREAD * float(good.bpm.std()) + MARGIN_PER_DOUBT_BPM * doubt
    margin_bpm += UNMEASURED_MARGIN_BPM * unmeasured
    return Estimate(float(weights @ pulse.bpm / weights.sum()), margin_bpm)


def guessed_in_exercise(minute: Span, last_bpm: float) -> Estimate | None:
    """For a minute in which the arm's movement left no good reading. The margin takes in the last good rate too.

    A still wrist gets None: there, readings that stay doubtful may be noise from a lost pulse.
    """
    pulse = minute.pulse
    if not len(pulse) or (minute.movement_mg or 0.0) < EXERCISE_MG or pulse.quality.mean() < LEAST_MEAN_QUALITY:
        return None
    bpm = float(np.clip(pulse.quality @ pulse.bpm / pulse.quality.sum(), *EXERCISE_BPM))
    return Estimate(bpm, abs(bpm - last_bpm) + DOUBTFUL_MARGIN_BPM)
