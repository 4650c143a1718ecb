"""The wearer's own ensemble: how their heart answers movement and the time of day, beyond what the prior expects.

Each learner is a ridge regression, shrunk towards the prior, on its own bootstrap sample of the bursts. As in PPAW,
a learner is retrained on the most recent examples at its TTL, or when it errs. Unlike there, the TTLs are staggered
and an error retrains only the worst learner, so the ensemble never forgets everything at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gatewayd.analyses.heart_rate.policies.habits import HABIT_FEATURES
from gatewayd.analyses.heart_rate.policies.settings import AdaptiveSettings
from gatewayd.analyses.heart_rate.policies.tracker import MOVEMENT_FEATURES
from gatewayd.plugin import Floats

FEATURES = MOVEMENT_FEATURES + HABIT_FEATURES
RECENT = 128
# Before any example, a feature's weight is this uncertain.
WEIGHT_SD_BPM = 5.0
# No one example counts for more than an error of this many standard deviations.
LARGEST_ERROR = 1.5
# Examples are whole multiples of one over this, so their sums are exact, and a rebuilt learner is the same learner.
UNITS = 1024
PAGE = 32  # examples in one part of the saved state
_BOOTSTRAP_ROWS = 1021
_RIDGE = np.eye(FEATURES) * (UNITS / WEIGHT_SD_BPM) ** 2


class Example(NamedTuple):
    """A burst's first reading less the filter's prediction, with the features, in standard deviations of that error."""

    error: float
    features: Floats


class Ensemble:
    def __init__(self, settings: AdaptiveSettings, seed: int) -> None:
        self._settings = settings
        size = settings.learners
        self._bootstrap = np.random.default_rng(abs(seed)).poisson(1, (_BOOTSTRAP_ROWS, size)).astype(float)
        self._count = 0
        # For each learner, the number of its first example and of the one at which its time is up.
        self._first = [0] * size
        self._expiry = [settings.ttl_bursts * (index + 1) // size for index in range(size)]
        # Pages of examples by their number, each example a row of its features and then its error.
        self._pages: dict[int, list[list[int]]] = {}
        self._sums = np.zeros((size, FEATURES, FEATURES + 1))
        self._each: NDArray[Any] = np.zeros((size, FEATURES))
        self.weights: Floats = np.zeros(FEATURES)
        self._apart = self._each - self.weights
        self.spread = 0.0  # `variance` is at most this times the sum of the features' squares

    def variance(self, features: Floats) -> float:
        """How far the learners disagree."""
        apart = self._apart.dot(features)
        return float(apart.dot(apart)) / max(len(apart), 1)

    def learn(self, example: Example) -> None:
        if not len(self._each):
            return
        errors = np.abs(example.error - self._each.dot(example.features))
        row = np.rint(UNITS * np.append(example.features, min(max(example.error, -LARGEST_ERROR), LARGEST_ERROR)))
        self._sums += self._bootstrap[self._count % _BOOTSTRAP_ROWS, :, None, None] * (row[:-1, None] * row)
        # A new list, so that a snapshot already taken doesn't change.
        page = self._count // PAGE
        self._pages[page] = [*self._pages.get(page, ()), row.astype(int).tolist()]
        self._count += 1
        worst = int(errors.argmax())
        for index, expiry in enumerate(self._expiry):
            if self._count >= expiry or (index == worst and errors[worst] > self._settings.error_sd):
                self._first[index] = max(self._first[index], self._count - RECENT)
                self._expiry[index] = self._count + self._settings.ttl_bursts
                self._rebuild(index)
                self._pages = {n: rows for n, rows in self._pages.items() if n >= min(self._first) // PAGE}
        self._solve()

    def _rebuild(self, index: int) -> None:
        first = self._first[index]
        pages = range(first // PAGE, (self._count + PAGE - 1) // PAGE)
        rows = np.array([row for page in pages for row in self._pages[page]], float).reshape(-1, FEATURES + 1)
        rows = rows[first % PAGE :]
        repeats = self._bootstrap[np.arange(first, self._count) % _BOOTSTRAP_ROWS, index]
        self._sums[index] = (rows[:, :-1].T * repeats).dot(rows)

    def _solve(self) -> None:
        self._each = np.linalg.solve(self._sums[:, :, :-1] + _RIDGE, self._sums[:, :, -1:])[:, :, 0]
        self.weights = self._each.sum(axis=0) / len(self._each)
        self._apart = self._each - self.weights
        self.spread = float(np.vdot(self._apart, self._apart)) / len(self._apart)

    def snapshot(self) -> dict[str, Any]:
        ttl = self._settings.ttl_bursts
        pages = {_page_name(number, ttl): rows for number, rows in self._pages.items()}
        return {"ensemble": [ttl, self._count, [*self._first], [*self._expiry]], **pages}

    def restore(self, parts: dict[str, Any]) -> None:
        saved_ttl, count, first, expiry = parts["ensemble"]
        if not first or len(first) != len(self._first):
            return  # another number of learners starts again from the prior
        ttl = self._settings.ttl_bursts
        self._count = count
        # The TTL may have been shortened since.
        self._expiry = [min(due, count + ttl) for due in expiry]
        self._first = [max(start, due - ttl - RECENT) for start, due in zip(first, self._expiry, strict=True)]
        numbers = range(min(self._first) // PAGE, (count + PAGE - 1) // PAGE)
        self._pages = {number: parts[_page_name(number, saved_ttl)] for number in numbers}
        for index in range(len(first)):
            self._rebuild(index)
        self._solve()


def _page_name(number: int, ttl_bursts: int) -> str:
    """Names are used again in turn, so that the saved parts are few."""
    return f"examples/{number % ((ttl_bursts + RECENT) // PAGE + 2)}"
