"""What the `intervals` scorer sees of a run of beats.

Fibrillation is not just irregular: it is irregular nearly everywhere, and without a pattern. So the features are
quantiles, which a few ectopic or misplaced beats leave alone, of several ways of predicting an interval: from its
neighbours, from a compensating pause, and from the most similar stretch elsewhere in the look.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gatewayd.plugin import Floats

FEWEST_INTERVALS = 6
# A minute at 200 bpm. The cost grows with the square of this.
MOST_INTERVALS = 200

_PERCENTILES = (10, 25, 50, 75, 90)
_SERIES = (
    "change_1", "change_2", "change_3", "least_change", "run_change", "bend",
    "unexplained", "nearest_pair", "nearest_triple", "interval",
)  # fmt: skip
INTERVAL_FEATURES = (
    *(f"{series}_p{percentile}" for series in _SERIES for percentile in _PERCENTILES),
    "from_ppg", "count", "median_s", "shortest", "longest",
    "densest_quarter", "densest_half", "mode", "change_to_spread", "change_2_to_1", "change_3_to_1",
    "calmest_third", "middle_third", "roughest_third", "long_change", "long_change_to_spread",
    "match_share", "pair_dependence", "triple_dependence",
    "correlation_1", "correlation_2", "correlation_3", "correlation_4", "highest_correlation", "lowest_correlation",
    "after_short", "after_long", "sparsest_to_densest", "short_spread", "rise_to_fall", "breathing_peak", "slow_share",
)  # fmt: skip
# Keeps ratios finite for a paced heart: about one step of a 128 Hz recorder, as a share of an interval.
_FLOOR = 0.005
# Cosines, then sines, at paces from one swing in 80 beats to one in two.
_PACES = 40
_PHASES = np.pi * np.outer(np.arange(1, _PACES + 1) / _PACES, np.arange(MOST_INTERVALS))
_WAVES = np.vstack((np.cos(_PHASES), np.sin(_PHASES))).astype(np.float32)


@lru_cache(maxsize=MOST_INTERVALS)
def _layout(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each interval's next three and its previous one, mirrored at the ends; and where the percentiles fall."""
    own = np.arange(count)
    neighbours = [np.where((own + lag >= 0) & (own + lag < count), own + lag, own - lag) for lag in (1, 2, 3, -1)]
    return np.array(neighbours), np.rint(np.array(_PERCENTILES) / 100 * (count - 1)).astype(np.intp)


def interval_features(rr_ms: Floats, from_ppg: bool) -> list[float]:
    """`INTERVAL_FEATURES` of at least `FEWEST_INTERVALS`. Where some were left out, the rest count as neighbours."""
    rr_ms = rr_ms[-MOST_INTERVALS:]
    count = len(rr_ms)
    neighbours, at_percentiles = _layout(count)
    by_length = rr_ms.argsort(kind="stable")
    median_ms = float(rr_ms[by_length[count // 2]])
    rr = (rr_ms / median_ms).astype(np.float32)
    around = rr[neighbours]

    series = np.empty((len(_SERIES), count), np.float32)
    steps = around - rr
    changes = np.abs(steps)
    series[:3] = changes[:3]
    np.minimum.reduce(changes, out=series[3])
    np.maximum(changes[0], changes[3], out=series[4])
    np.abs(steps[0] + steps[3], out=series[5])
    # A premature beat and its pause add up to two intervals, as does a missed beat alone; a false beat splits one.
    sums = np.array((rr, rr + around[0], rr + around[3]))
    np.minimum.reduce(np.abs(np.abs(sums - 1.5) - 0.5), out=series[6])

    apart = np.abs(rr[:, None] - rr)
    apart.flat[:: count + 1] = 9  # an interval is no match for itself
    pairs_apart = np.maximum(apart[1:, 1:], apart[:-1, :-1])
    triples_apart = np.maximum(pairs_apart[1:, 1:], apart[:-2, :-2])
    np.minimum.reduce(pairs_apart, out=series[7, 1:])
    np.minimum.reduce(triples_apart, out=series[8, 2:])
    series[7, 0] = series[7, 1]
    series[8, :2] = series[8, 2]
    series[9] = rr
    third = count // 3
    thirds = np.sort(changes[0, : 3 * third].reshape(3, third))[:, third // 2].tolist()

    series.sort()
    features: list[float] = series[:, at_percentiles].ravel().tolist()
    change_1 = features[2]
    change_2 = features[7]
    change_3 = features[12]
    low, lower_quartile, _, upper_quartile, high = features[-5:]
    spread = upper_quartile - lower_quartile + _FLOOR

    ordered = series[9]
    quarter = max(count // 4, 2)
    widths = ordered[quarter:] - ordered[:-quarter]
    densest = int(widths.argmin())
    densest_width = float(widths[densest])
    half = count // 2
    # Without the premature beats, a sinus rhythm is smooth again.
    long = rr[rr >= 1]
    long_changes = np.abs(long[1:] - long[:-1])
    long_changes.sort()
    long_change = float(long_changes[len(long_changes) // 2])

    # Sample entropy's counts: among independent intervals, a pair matches as often as two singles do.
    tolerance = max(0.35 * spread, 0.015)
    singles = (np.count_nonzero(apart < tolerance) + 1) / (count * (count - 1))
    pairs = (np.count_nonzero(pairs_apart < tolerance) + 1) / ((count - 1) * (count - 2))
    triples = (np.count_nonzero(triples_apart < tolerance) + 1) / ((count - 2) * (count - 3))

    centred = np.minimum(np.maximum(rr, low), high)
    centred -= np.add.reduce(centred) / count
    power, *products = np.correlate(centred, centred, "full")[count - 1 : count + 10].tolist()
    correlations = [product / (power + 1e-6) for product in products]
    # Breathing swings a young heart as widely as fibrillation does, but at one pace.
    spectrum = np.square(_WAVES[:, :count] @ centred)
    spectrum = spectrum[:_PACES] + spectrum[_PACES:]
    by_pace = spectrum.tolist()
    total = sum(by_pace) + 1e-6
    rises = np.count_nonzero(steps[0] > 0.25 * spread) - np.count_nonzero(steps[0] < -0.25 * spread)
    following = around[0][by_length]
    fifth = max(count // 5, 1)

    features += (
        from_ppg, count, median_ms / 1000, float(ordered[0]), float(ordered[-1]),
        densest_width, float(np.minimum.reduce(ordered[half:] - ordered[:-half])),
        float(ordered[densest + quarter // 2]), change_1 / spread,
        (change_2 + _FLOOR) / (change_1 + _FLOOR), (change_3 + _FLOOR) / (change_1 + _FLOOR),
        *sorted(thirds), long_change, long_change / (high - 1 + _FLOOR),
        singles, pairs / (singles * singles), triples / (pairs * singles),
        *correlations[:4], max(correlations[1:]), min(correlations),
        sum(following[:fifth].tolist()) / fifth, sum(following[-fifth:].tolist()) / fifth,
        (float(np.maximum.reduce(widths[count // 10 : len(widths) - count // 10])) + _FLOOR) / (densest_width + _FLOOR),
        (lower_quartile - low) / spread, rises / count,
        max(by_pace[_PACES // 5 :]) / total, sum(by_pace[: _PACES // 2]) / total,
    )  # fmt: skip
    return features
