"""What the last 8 s say for and against each pulse rate: spectra of the PPG, with and without the arm's movement."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatewayd.signals.pulse.grid import GRID_HZ, WINDOW, WINDOW_S, Indices, Lookback, Singles, batches, windows
from gatewayd.signals.pulse.motion import MotionCanceller
from gatewayd.signals.pulse.wave import Wave
from gatewayd.signals.samples import Floats

BIN_BPM = 2
BPM = np.arange(16.0, 266.0, BIN_BPM)
# A change to the features, or to their order, needs new weights: `gatewayd train pulse`.
RATE_FEATURES = 32
WINDOW_FEATURES = 8
# The feature that says how strongly the arm moves at a rate, from 0 to 1.
ARM_FEATURE = 7
# How much of the wave is left at a rate, once the arm's movement is taken out. A clean pulse leaves about 0.9.
LEFT_FEATURE = 16
# The arm's movement at a rate on a fixed scale. At the pace of a walk, 0.5 is a swing of about 40 mg.
SWING_FEATURE = 18

_FFT = 60 * GRID_HZ // BIN_BPM
_BINS = (BPM / BIN_BPM).astype(np.intp)
_TOP = 2 * _BINS[-1] + 1
_AT = slice(_BINS[0], _BINS[-1] + 1)
_DOUBLE = slice(2 * _BINS[0], _TOP, 2)
_TRIPLE = np.minimum(3 * _BINS, _TOP - 1)
_BELOW_HALF = _BINS // 2
_ABOVE_HALF = (_BINS + 1) // 2
_THIRD = (_BINS + 1) // 3
_TWO_THIRDS = (2 * _BINS + 1) // 3
_RATE_ITSELF = np.array([np.log(BPM / 100), np.clip((50 - BPM) / 20, 0, 1)])
# How near the beats' rate must be to speak for a rate.
_BEATS_WITHIN_BPM = 1.5 + 0.035 * BPM
# The beats' rate speaks against half of itself, and against twice itself.
_BEATS_TIMES = np.array([[1], [0.5], [2]])
# Among the spectra: the PPG as it came, after the short fit and after the long fit; its later half; its upstrokes.
_WITH_MOVEMENT = np.array([3, 0, 4, 1, 2])
_WITHOUT_MOVEMENT = np.array([0, 0, 0, 1, 2])
_RECENT_S = 4
_BLOCK = 10
# Against the mean slope. Anything steeper is a jolt, or the beat of a very slow pulse.
_STEEPEST = 5
_TINY = np.float32(1e-12)


def _smoother(count: int, width: float) -> Singles:
    weights = np.exp(-0.5 * ((np.arange(count)[:, None] - np.arange(count)) / width) ** 2)
    # Without the floor the tails are subnormal numbers, which are slow to multiply.
    return np.asarray(np.where(weights > 1e-9, weights, 0) / weights.sum(0), np.float32)


_ENVELOPE = _smoother(WINDOW // _BLOCK, 1.0).repeat(_BLOCK, axis=0) / _BLOCK
_BACKGROUND = _smoother(len(BPM), 9.0)
# From a power spectrum to the autocorrelation at each rate's period, and at half of it.
_REPEATS = np.cos(2 * np.pi * np.arange(_BINS[0], _TOP)[:, None] / np.append(_BINS, 2 * _BINS)).astype(np.float32)
_EDGE = np.minimum(np.arange(WINDOW), np.arange(WINDOW)[::-1]) + 0.5
_TAPER = np.sin(np.pi / 2 * np.minimum(_EDGE / 12, 1)).astype(np.float32)
_LATE = np.clip((np.arange(WINDOW) - 80) / 40, 0, 1).astype(np.float32)


@dataclass(slots=True)
class Evidence:
    """One row a window. Nothing in it depends on the PPG's unit or polarity."""

    by_rate: Singles  # windows × RATE_FEATURES × rates
    overall: Singles  # windows × WINDOW_FEATURES
    wave: Singles  # windows × cells: the slope, without the arm's movement
    beat_bpm: Floats  # the rate of the good beats
    likely_bpm: Floats  # windows × 2: of all beats by their quality, in the window and in its later half
    beat_cover: Floats  # the share of the signal that they cover
    scatter: Floats  # the standard deviation of the intervals, over their mean
    measured_s: Floats
    hiss: Floats
    clipped: Floats


class Spectra:
    def __init__(self, channels: int) -> None:
        self._ppg = Lookback(np.full((channels + 1, WINDOW), np.nan))
        self._seconds = Lookback(np.zeros((11, WINDOW_S)))
        self._motion = MotionCanceller()

    def push(self, wave: Wave, acc_g: Floats, movement_mg: Floats, beats: Floats, ends: Indices) -> Evidence | None:
        """Evidence from the windows that end `ends` seconds into this block.

        `beats` has, for each second, the count and length of its good intervals. Then come the count, the length and
        the squared length of all intervals, each weighted by the root of its quality.
        """
        known = np.isfinite(wave.slope).reshape(-1, GRID_HZ).sum(1) / GRID_HZ
        sensed = np.isfinite(acc_g[0, ::GRID_HZ])
        conditions = np.array([wave.hiss, wave.skew, wave.clipped, movement_mg, sensed]) * known
        by_second = self._seconds.extend(np.concatenate((beats, known[None], conditions)))
        ppg = self._ppg.extend(np.concatenate((wave.channels, wave.slope[None])))
        jerk = self._motion.take(acc_g, ends * GRID_HZ)
        if not len(ends):
            return None
        in_window = by_second[:, ends[:, None] + np.arange(WINDOW_S)]
        sums = in_window.sum(2)
        good, good_s, likely, likely_s, likely_s2, measured_s = sums[:6]
        hiss, skew, clipped, moving_mg, sensed = sums[6:] / (measured_s + 1e-9)
        # Until the window is full, about a second of it is lost before the first beat and after the last.
        span_s = np.where(measured_s >= WINDOW_S, WINDOW_S - 0.5, np.maximum(measured_s - 1, 1))
        cover = np.minimum(good_s / span_s, 1)
        likely_cover = np.minimum(likely_s / span_s, 1)
        recent, recent_s = in_window[2:4, :, -_RECENT_S:].sum(2)
        likely_bpm = 60 * np.array([likely / (likely_s + 1e-9), recent / (recent_s + 1e-9)]).T
        scatter = np.sqrt(np.maximum(likely * likely_s2 / (likely_s * likely_s + 1e-9) - 1, 0))

        scaled, weights = _scaled(windows(ppg, ends * GRID_HZ, WINDOW).copy())
        weights = weights[:, :-1]
        waves = scaled[:, :-1] * weights
        trust = np.ascontiguousarray(wave.trust[:, ends - 1].T, np.float32)[:, None]
        mixed = trust @ waves
        cleaned = waves
        together = steady = mixed
        if jerk is not None:
            cleaned, steady, jerk = self._motion.cancel(waves, mixed, jerk, trust @ weights)
            together = trust @ cleaned
        signals = [together, together * _LATE, _upstrokes(scaled[:, -1:])]
        by_rate = np.empty((len(ends), RATE_FEATURES, len(BPM)), np.float32)
        moved = [] if jerk is None else [mixed, steady, jerk]
        for rows in batches(len(ends)):
            batch = ([signal[rows] for signal in signals], [signal[rows] for signal in moved])
            np.concatenate(_spectral_features(*batch, cleaned[rows], trust[rows]), axis=1, out=by_rate[rows, :-5])
        from_beats = (BPM - _BEATS_TIMES * likely_bpm[:, :1, None]) / _BEATS_WITHIN_BPM
        by_rate[:, -5:-2] = likely_cover[:, None, None] / (1 + from_beats * from_beats)
        by_rate[:, -2:] = _RATE_ITSELF
        moving = np.log1p(moving_mg / 20) / 3
        overall = [measured_s / WINDOW_S, np.sqrt(hiss), skew, moving, sensed, cover, likely_cover, 3 * scatter]
        return Evidence(
            by_rate,
            np.ascontiguousarray(np.array(overall).T, np.float32),
            np.asarray((together + steady)[:, 0] / 2, np.float32),
            60 * good / (good_s + 1e-9),
            likely_bpm,
            cover,
            scatter,
            measured_s,
            hiss,
            clipped,
        )


def _scaled(slopes: Floats) -> tuple[Singles, Singles]:
    """Windows of about unit size, and weights under which a jolt in them counts for no more than a beat."""
    known = np.isfinite(slopes)
    count = known.sum(2, keepdims=True) + 1e-9
    filled = np.where(known, slopes, 0)
    filled -= filled.sum(2, keepdims=True) / count
    filled *= known
    waves = (filled / (np.abs(filled).sum(2, keepdims=True) / count + 1e-30)).astype(np.float32)
    weights = (1.2 / np.sqrt((waves * waves) @ _ENVELOPE + 0.4)).repeat(_BLOCK, axis=2) * known
    return waves, weights


def _upstrokes(slope: Singles) -> Singles:
    """A spike for each upstroke. Squaring shrinks a dicrotic wave, so this repeats at the pulse's own rate."""
    spikes = np.minimum(np.maximum(slope, 0), _STEEPEST) ** 2
    return np.asarray(spikes - spikes.sum(2, keepdims=True) / WINDOW)


def _spectra(signals: list[Singles]) -> NDArray[np.complex64]:
    tapered = np.concatenate(signals, axis=1) * _TAPER
    # numpy takes several rows at once only if it need neither pad nor convert them, which is three times as fast.
    padded = np.zeros((*tapered.shape[:2], _FFT))
    padded[..., :WINDOW] = tapered
    return np.fft.rfft(padded)[..., :_TOP].astype(np.complex64)


def _spectral_features(
    signals: list[Singles], moved: list[Singles], channels: Singles, trust: Singles
) -> tuple[NDArray[Any], ...]:
    """Each is windows × features × rates, scaled to about 0 to 1.

    The `signals` are the PPG after the short fit, its later half, and its upstrokes. If the arm has `moved`, there are
    also the PPG as it came and after the long fit, and the three axes of movement. `channels` are the PPG's own, after
    the short fit.
    """
    several = channels.shape[1] > 1
    spectra = _spectra(signals + moved + [channels] * several)
    sizes = np.abs(spectra)
    own = sizes.take(_WITH_MOVEMENT if moved else _WITHOUT_MOVEMENT, 1)
    peaks = own[..., _AT].max(2, keepdims=True) + _TINY
    ppg = own / peaks
    clean = ppg[:, 1:2]
    earlier_half = np.abs(spectra[:, :1, _AT] - spectra[:, 1:2, _AT])
    in_every_channel = sizes[:, :1, _AT]
    if several:
        in_every_channel = np.exp(trust @ np.log(sizes[:, -channels.shape[1] :, _AT] + _TINY))
    arm_g = np.sqrt((sizes[:, 5:8] ** 2).sum(1, keepdims=True)) if moved else np.zeros_like(clean)
    arm = arm_g / (arm_g[..., _AT].max(2, keepdims=True) + 0.2)
    # A harmonic of the pulse or of the gait has kin at simple multiples and fractions of its rate.
    kin = np.minimum(np.concatenate((ppg[:, :2], arm), axis=1), 2)
    contrasted = np.concatenate((ppg[:, :3, _AT], arm[..., _AT]), axis=1)
    power = ppg[:, 1::3, _BINS[0] :] ** 2  # of the cleaned wave, and of the upstrokes
    return (
        ppg[..., _AT],
        earlier_half / (earlier_half.max(2, keepdims=True) + _TINY),
        in_every_channel / peaks[:, 1:2],
        arm[..., _AT],
        kin[..., _DOUBLE],
        (kin[:, 1:].take(_BELOW_HALF, 2) + kin[:, 1:].take(_ABOVE_HALF, 2)) / 2,
        kin[:, 1:2].take(_TRIPLE, 2),
        kin[:, 1:2].take(_THIRD, 2),
        kin[:, 2:].take(_TWO_THIRDS, 2),
        sizes[:, :1, _AT] / 100,
        np.log(clean[..., _AT] + 0.03) / 3,
        np.log1p(arm_g[..., _AT] * 4) / 4,
        contrasted / (contrasted @ _BACKGROUND + 0.02) / 3,
        (power @ _REPEATS / (power.sum(2, keepdims=True) + _TINY)).reshape(len(power), 4, -1),
    )
