"""How much the wrist moves, on one scale whatever the band gives."""

import numpy as np

from gatewayd.signals.samples import NOTHING, Floats, Samples, Stream

# A rough bridge from ActiGraph counts a second to milli-g: both put a brisk walk near 250 mg.
MG_PER_COUNT = 2.5
# Beyond the range of any band.
HIGHEST_G = 64.0


def from_acceleration(acc: Samples) -> tuple[Floats, Floats]:
    """For each clock second, its end and the spread of acceleration about that second's mean, in mg."""
    if not -HIGHEST_G < acc.values.min() <= acc.values.max() < HIGHEST_G:
        acc = acc[np.abs(acc.values).max(axis=1) < HIGHEST_G]
        if not len(acc):
            return NOTHING, NOTHING
    second = np.floor(acc.t)
    edges = np.concatenate(([True], second[1:] != second[:-1], [True])).nonzero()[0]
    starts = edges[:-1]
    sizes = (edges[1:] - starts)[:, None]
    mean = np.add.reduceat(acc.values, starts) / sizes
    square = np.add.reduceat(acc.values * acc.values, starts) / sizes
    ends = second[starts] + 1
    mg = 1000 * np.sqrt(np.maximum((square - mean * mean).sum(axis=1), 0))
    if [1] in sizes.tolist():  # one sample has no spread
        known = sizes[:, 0] > 1
        return ends[known], mg[known]
    return ends, mg


def filled_in(known: tuple[Floats, Floats], counts: Samples) -> tuple[Floats, Floats]:
    """Movement by the second, with counts by the second where it has none."""
    ends, mg = from_counts(counts, 1.0)
    ends, rows = np.unique(np.concatenate((known[0], ends)), return_index=True)
    return ends, np.concatenate((known[1], mg))[rows]


def as_counts(ends: Floats, mg: Floats) -> Samples:
    """Movement by the second, in the form that `from_counts` reads back."""
    counts = np.zeros((len(mg), 3))
    counts[:, 0] = np.round(mg / MG_PER_COUNT, 1)
    return Samples(Stream.COUNTS, ends, counts)


def from_counts(counts: Samples, span_s: float) -> tuple[Floats, Floats]:
    """The same from activity counts that together cover `span_s`."""
    length = np.sqrt(np.einsum("ij,ij->i", counts.values, counts.values))
    return counts.t, length * (MG_PER_COUNT * min(1.0, len(length) / span_s))
