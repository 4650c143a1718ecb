"""A Kalman filter that follows heart rate through the gaps between bursts.

    heart rate = resting + drive × (1 + gain) + fast + medium + slow

The prior's network turns smoothed movement into the drive, and into how quickly each hidden part wanders.

The state is x = (fast, medium, slow, gain, sum), with the covariance P. The heart rate is resting + drive + h·x, where
h = (1, 1, 1, drive, 0). Every 5 s the filter takes three steps.

1. Fade. Each part keeps a share of itself, and gains some noise.
2. Sum. The last state adds the present heart rate, so that a burst corrects the seconds before it as well as those
   after.
3. Correct, if there is a reading. Let `link` be the covariance of each state with the heart rate, and v that rate's
   variance. With the reading's error e and its noise R: x ← x + link e / (v + R), and P ← P − link linkᵀ / (v + R).

The first two are one matrix G, with x ← G x and P ← G P Gᵀ, since a call of numpy costs more than its arithmetic. For
that, x has further rows: the heart rate, which G gives, and the noises and resting + drive, which G takes in.

The filter is linear, so it also filters a few measures of movement as further columns of x. What is left of each is
its change since the last readings: features from which the wearer's own ensemble learns.

`training/heart_rate/fitting.py` holds the same filter in a form that can be differentiated; a test compares them.
"""

import math
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from gatewayd.analyses.heart_rate.policies import movement
from gatewayd.analyses.heart_rate.policies.movement import STEP_S, Step
from gatewayd.models.heart_rate_prior import HIDDEN, INPUTS, OUTPUTS, Prior
from gatewayd.plugin import GOOD_QUALITY, Floats, Measurement

FAST, MEDIUM, SLOW, GAIN, SUM = range(5)
_RATE, _FAST_NOISE, _MEDIUM_NOISE, _SLOW_NOISE, _GAIN_NOISE, _EXPECTED, _ROWS = range(5, 12)
DRIVE_BPM = 15.0  # the unit of the network's first output
# Roughness is the usual jump between neighbouring readings: a noisy sensor or an irregular rhythm raises it.
USUAL_ROUGHNESS_BPM = 2.0
LEAST_ROUGHNESS_BPM = 1.0
MOST_ROUGHNESS_BPM = 12.0
LARGEST_JUMP_BPM = 25.0
ROUGHNESS_RATE = 0.08
# Surprise is how far recent bursts fell from their prediction, against what the filter expected. 1 is as expected.
LEAST_SURPRISE = 0.1
MOST_SURPRISE = 5.0
SURPRISE_RATE = 0.15
SD_PER_MEAN_ERROR = 1.25
LEAST_MINUTE_VARIANCE = 0.1
# The error of a reading of quality 0.5; it is 0 at quality 1, and grows without limit towards 0.
DOUBTFUL_SD_BPM = 10.0
LARGEST_EXPONENT = 12.0
# The prior knows healthy hearts. At rest, a leap by this share into or out of their range is a change of rhythm.
LEAP_SHARE = 0.3
HEALTHY_AT_REST_BPM = (42.0, 130.0)
RESTING_INPUT = movement.input_index("walking", 180)
MOST_AT_REST = 0.3
AGREEING_SHARE = 0.1

LEARNT_INPUTS = np.array(
    [
        movement.input_index("stirring", 10),
        movement.input_index("walking", 10),
        movement.input_index("walking", 25),
        movement.input_index("walking", 60),
        movement.input_index("stirring", 180),
        movement.input_index("walking", 180),
        movement.input_index("walking", 900),
        movement.input_index("walking", 3),
        movement.input_index("stirring", 60),
        movement.input_index("stirring", 900),
    ]
)
# Those inputs, and then the drive and its square: this wearer's response to a walk.
MOVEMENT_FEATURES = len(LEARNT_INPUTS) + 2
# A reading keeps this share of its freshness at each step.
STAYS_FRESH = math.exp(-STEP_S / 200)
# After a shorter gap, a reading belongs to the same burst: a band's own rate may come only every 15 s.
SHORTEST_GAP_S = 30.0
_SAME_BURST_STALENESS = 1 - STAYS_FRESH ** (SHORTEST_GAP_S / STEP_S - 0.5)
_LONG_REST_INPUT = movement.input_index("stirring", 900)
_learnt = itemgetter(*LEARNT_INPUTS.tolist())


class Situation(NamedTuple):
    """What the ensemble is told of a moment or a minute."""

    movement: Floats
    departure_bpm: float  # of the filter's rate from the prior's
    staleness: float  # 0 at a reading, and towards 1 long after it
    rest: float  # near 1 after a long time without movement, and otherwise near 0


class Miss(NamedTuple):
    """A burst's first reading less the filter's prediction."""

    error_bpm: float
    sd_bpm: float
    situation: Situation


class TrackedMinute(NamedTuple):
    bpm: float
    situation: Situation
    margin_bpm: float


class _Notes(msgspec.Struct):
    rough_still_bpm: float = USUAL_ROUGHNESS_BPM
    rough_moving_bpm: float = USUAL_ROUGHNESS_BPM
    surprise: float = 1.0
    last_bpm: float | None = None  # the reading of the step before
    expected_bpm: float = 0.0  # before the first reading of the latest burst
    variance: float = 0.0
    steps: int = 0
    widening: float = 0.0
    staleness: float = 1.0
    stale_steps: float = 0.0  # the sum of the staleness since this minute's last reading
    drive_bpm: float = 0.0


def _smoothing() -> Floats:
    """One step of every moving average. It acts on the averages, a constant 1, and the newest channels."""
    matrix = np.zeros((INPUTS + 1, INPUTS + 1 + movement.CHANNELS))
    rows = np.arange(INPUTS)
    matrix[rows, rows] = movement.KEEP
    matrix[INPUTS, INPUTS] = 1
    matrix[rows, INPUTS + 1 + rows % movement.CHANNELS] = 1 - movement.KEEP
    return matrix


_SMOOTHING = _smoothing()


def _fading_and_summing(keep: Floats) -> Floats:
    """G, while the drive is 0."""
    matrix = np.zeros((_ROWS, _ROWS))
    matrix[:_RATE, :_RATE] = np.diag(keep)
    matrix[:SUM, _FAST_NOISE:_EXPECTED] = np.eye(SUM)
    matrix[_RATE] = matrix[:GAIN].sum(0)
    matrix[_RATE, _EXPECTED] = -1
    matrix[SUM] += matrix[_RATE]
    return matrix


class Tracker:
    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._first_layer = {name: np.hstack([prior.into_hidden, own.direct]) for name, own in prior.sources.items()}
        self._second_layer = np.vstack([prior.from_hidden, np.eye(OUTPUTS)])
        self._powers = list(zip(range(1, 6), prior.roughness_powers, prior.surprise_powers, strict=True))
        self._keep = np.append(np.exp(-STEP_S / np.array(prior.memory_s)), 1)[:, None]
        self._pass = _fading_and_summing(self._keep[:, 0])
        self._start = np.diag([*prior.start_variance, 0])
        self._notes = _Notes()
        self._source = "none"
        self._inputs = np.zeros(_SMOOTHING.shape[1])
        self._layer = np.zeros(HIDDEN + OUTPUTS)
        self._all_means = np.zeros((_ROWS, 1 + MOVEMENT_FEATURES))
        self._all_covariances = np.zeros((_ROWS, _ROWS))
        # Views of those four, which are only ever changed in place.
        self._averages = self._inputs[: INPUTS + 1]
        self._channels = self._inputs[INPUTS + 1 :]
        self._hidden = self._layer[:HIDDEN]
        self._mean = self._all_means[:_RATE]
        self._now = self._all_means[_RATE]
        self._movement = self._now[1:]
        self._covariance = self._all_covariances[:_RATE, :_RATE]
        self._covariance[:] = self._start
        self._inputs[INPUTS] = 1
        self._unmoved = self._network()

    @property
    def variance(self) -> float:
        """Of the present heart rate."""
        return self._notes.variance

    @property
    def staleness(self) -> float:
        return self._notes.staleness

    @property
    def movement_square(self) -> float:
        """The sum of the squares of `situation.movement`."""
        return float(self._movement.dot(self._movement))

    @property
    def situation(self) -> Situation:
        notes = self._notes
        departure_bpm = self._now.item(0) - self._prior.resting_bpm - notes.drive_bpm
        rest = math.exp(-15 * self._inputs.item(_LONG_REST_INPUT))
        return Situation(-self._movement, departure_bpm, notes.staleness, rest)

    @property
    def at_rest(self) -> bool:
        return self._inputs.item(RESTING_INPUT) <= MOST_AT_REST

    def _network(self) -> list[float]:
        self._averages.dot(self._first_layer[self._source], self._layer)
        np.tanh(self._hidden, self._hidden)
        outputs: list[float] = self._layer.dot(self._second_layer).tolist()
        return outputs

    def step(self, step: Step, source: str, weights: Floats) -> Miss | None:
        """Pass 5 s. `weights` are the ensemble's for movement: an error that they explain is no surprise."""
        notes = self._notes
        self._source = source
        if source == "none":
            outputs = self._unmoved
            moving = 0.0
            features = (0.0,) * MOVEMENT_FEATURES
        else:
            self._channels[:] = movement.channels(step.mg)
            averages = _SMOOTHING.dot(self._inputs, self._averages).tolist()
            outputs = self._network()
            moving = averages[movement.MOVING_INPUT] / 2
            features = (*_learnt(averages), outputs[0], outputs[0] ** 2 / 3)
        rough_bpm = notes.rough_still_bpm + moving * (notes.rough_moving_bpm - notes.rough_still_bpm)
        rough = math.log(min(max(rough_bpm, LEAST_ROUGHNESS_BPM), MOST_ROUGHNESS_BPM) / USUAL_ROUGHNESS_BPM)
        surprise = math.log(notes.surprise)
        exponents = [outputs[k] + a * rough + b * surprise for k, a, b in self._powers]
        if max(exponents) > LARGEST_EXPONENT:
            exponents = [min(exponent, LARGEST_EXPONENT) for exponent in exponents]
        fast, medium, slow, noise, widening = exponents
        notes.drive_bpm = DRIVE_BPM * outputs[0]
        self._fade_and_sum(math.exp(fast), math.exp(medium), math.exp(slow), features)
        notes.variance = self._all_covariances.item(_RATE, _RATE)
        notes.steps += 1
        notes.widening += widening
        notes.staleness = 1 - STAYS_FRESH * (1 - notes.staleness)
        notes.stale_steps += notes.staleness
        if not step.reading:
            notes.last_bpm = None
            return None
        return self._correct(step.reading, math.exp(noise), moving, weights)

    def _fade_and_sum(self, fast: float, medium: float, slow: float, features: tuple[float, ...]) -> None:
        """Each part gains the variance that is given for it."""
        drive = self._notes.drive_bpm
        matrix = self._pass
        matrix[SUM, GAIN] = matrix[_RATE, GAIN] = drive * matrix.item(GAIN, GAIN)
        matrix[SUM, _GAIN_NOISE] = matrix[_RATE, _GAIN_NOISE] = drive
        means = self._all_means
        means[_EXPECTED] = (-self._prior.resting_bpm - drive, *features)
        matrix.dot(means, means)
        covariances = self._all_covariances
        covariances[_FAST_NOISE, _FAST_NOISE] = fast
        covariances[_MEDIUM_NOISE, _MEDIUM_NOISE] = medium
        covariances[_SLOW_NOISE, _SLOW_NOISE] = slow
        covariances[_GAIN_NOISE, _GAIN_NOISE] = self._prior.gain_variance
        matrix.dot(covariances).dot(matrix.T, covariances)

    def _correct(self, reading: Measurement, noise: float, moving: float, weights: Floats) -> Miss | None:
        notes = self._notes
        before = self.situation if notes.staleness > _SAME_BURST_STALENESS else None
        notes.staleness = 0.0
        notes.stale_steps = 0.0
        errors = -self._now
        errors[0] += reading.bpm
        error = float(errors[0] - weights.dot(errors[1:]))
        noise += (DOUBTFUL_SD_BPM * (1 - reading.quality) / reading.quality) ** 2
        variance = notes.variance
        # A far reading may be a glitch, but is never so doubted that a real jump would be ignored.
        total = variance + noise + min(self._prior.outlier_share * error * error, variance)
        link = self._all_covariances[:_RATE, _RATE]
        gain = link[:, None] / total
        self._mean += gain * errors
        self._covariance -= gain * link
        self._now += variance / total * errors
        notes.variance -= variance * variance / total
        last_bpm = notes.last_bpm
        notes.last_bpm = reading.bpm
        if last_bpm is not None:
            jump = min(abs(reading.bpm - last_bpm), LARGEST_JUMP_BPM)
            notes.rough_still_bpm += ROUGHNESS_RATE * (1 - moving) * (jump - notes.rough_still_bpm)
            notes.rough_moving_bpm += ROUGHNESS_RATE * moving * (jump - notes.rough_moving_bpm)
            return None
        notes.expected_bpm = reading.bpm - error
        surprise = SD_PER_MEAN_ERROR * abs(error) / math.sqrt(variance + noise)
        notes.surprise += SURPRISE_RATE * (min(max(surprise, LEAST_SURPRISE), MOST_SURPRISE) - notes.surprise)
        return Miss(errors.item(0), math.sqrt(total), before) if before else None

    def allow_for_a_leap(self, reading: Measurement) -> None:
        """Call it before `step`. If this reading bears out the last one's leap, the slow part takes all of it at once.

        Otherwise the filter would take minutes to believe it, and would report rates between the two until then.
        """
        last_bpm = self._notes.last_bpm
        if last_bpm is None or reading.quality < GOOD_QUALITY or not self.at_rest:
            return
        if abs(reading.bpm - last_bpm) > AGREEING_SHARE * last_bpm:
            return
        lower, higher = sorted((reading.bpm, self._notes.expected_bpm or reading.bpm))
        unhealthy = lower < HEALTHY_AT_REST_BPM[0] or higher > HEALTHY_AT_REST_BPM[1]
        if unhealthy and lower < (1 - LEAP_SHARE) * higher:
            leap = reading.bpm - self._notes.expected_bpm
            self._mean[:SLOW] = 0
            driven_bpm = self._notes.drive_bpm * (1 + self._mean[GAIN, 0])
            self._mean[SLOW, 0] = reading.bpm - self._prior.resting_bpm - driven_bpm
            self._mean[SUM, 0] = reading.bpm * self._notes.steps
            self._covariance[SUM, SUM] += (leap * self._notes.steps / 2) ** 2
            self._notes.expected_bpm = reading.bpm

    def skip(self, seconds: float) -> None:
        """Nothing is known of this much time, so what was known fades back towards the prior."""
        keep = self._keep ** (seconds / STEP_S)
        self._mean *= keep
        self._covariance[:] = self._start + keep * keep.T * (self._covariance - self._start)
        self._inputs[:INPUTS] *= movement.KEEP ** (seconds / STEP_S)
        self._notes.last_bpm = None
        self._notes.staleness = 1 - STAYS_FRESH ** (seconds / STEP_S) * (1 - self._notes.staleness)

    def take_minute(self) -> TrackedMinute | None:
        """The mean of the steps since the last call."""
        notes = self._notes
        if not (steps := notes.steps):
            return None
        mean = self._mean[SUM] / steps
        variance = max(0.0, self._covariance.item(SUM, SUM)) / steps**2 + LEAST_MINUTE_VARIANCE
        margin = self._prior.sources[self._source].margin_sds * math.sqrt(variance) * math.exp(notes.widening / steps)
        self._mean[SUM] = self._covariance[SUM] = self._covariance[:, SUM] = 0
        now = self.situation
        situation = Situation(-mean[1:], now.departure_bpm, notes.stale_steps / steps, now.rest)
        notes.steps = 0
        notes.stale_steps = 0.0
        notes.widening = 0.0
        return TrackedMinute(mean.item(0), situation, margin)

    @property
    def _arrays(self) -> tuple[Floats, ...]:
        return self._inputs, self._mean, self._covariance, self._now

    def snapshot(self) -> dict[str, Any]:
        return {
            "arrays": [a.tolist() for a in self._arrays],
            "notes": msgspec.to_builtins(self._notes),
            "source": self._source,
        }

    def restore(self, state: dict[str, Any]) -> None:
        for array, saved in zip(self._arrays, state["arrays"], strict=True):
            array[:] = np.array(saved, float).reshape(array.shape)
        self._notes = msgspec.convert(state["notes"], _Notes)
        self._source = state["source"]
