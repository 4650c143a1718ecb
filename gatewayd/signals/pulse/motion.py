"""Take the arm's movement out of windows of PPG, by ridge regression on the acceleration."""

import numpy as np

from gatewayd.signals.pulse.grid import WINDOW, Indices, Lookback, Singles, trailing, windows
from gatewayd.signals.samples import Floats

# The wave comes 3 cells late, so the acceleration is tried from 0.24 s before the PPG to 0.12 s after it.
_LAGS = (0, 3, 6, 9)
_IN_STEP = slice(6, 9)
_REGRESSORS = 3 * len(_LAGS)
_IDENTITY = np.eye(_REGRESSORS)
_LONG_FIT_WINDOWS = 10
# Movement below this explains nothing: the pulse itself shakes a still wrist by a few mg.
_STILL_G = 0.004
_MOST_G = 100


class MotionCanceller:
    def __init__(self) -> None:
        self._acc = Lookback(np.full((3, WINDOW + _LAGS[-1] + 1), np.nan))
        self._fits = np.zeros((_LONG_FIT_WINDOWS - 1, _REGRESSORS, _REGRESSORS + 1), np.float32)

    def take(self, acc_g: Floats, starts: Indices) -> Singles | None:
        """Windows × axes × cells of the change in acceleration, which is 0 where it is unknown.

        None if it is 0 throughout. Then there is nothing to cancel.
        """
        acc_g = self._acc.extend(acc_g)
        steps = acc_g[:, 1:] - acc_g[:, :-1]
        jerk = np.where(np.abs(steps) < _MOST_G, steps, 0).astype(np.float32)
        if len(starts) and jerk.any():
            return windows(jerk, starts, WINDOW + _LAGS[-1])
        self._add_fits(np.zeros((len(starts), _REGRESSORS, _REGRESSORS + 1), np.float32))
        return None

    def cancel(self, waves: Singles, mixed: Singles, jerk: Singles, weights: Singles) -> tuple[Singles, ...]:
        """The channels cleaned by a fit to this window, their mix cleaned by one to the last 26 s, and the movement.

        The short fit follows a change of gait at once, but also removes a pulse that is in step with the arm.
        """
        signals = np.concatenate([*(jerk[..., lag : lag + WINDOW] for lag in _LAGS), mixed, waves], axis=1)
        lagged = signals[:, :_REGRESSORS]
        lagged *= weights
        fit = lagged @ signals.transpose(0, 2, 1)
        fits = self._add_fits(fit[..., : _REGRESSORS + 1])
        long_fit = fits[trailing(len(fit), _LONG_FIT_WINDOWS)].sum(1) / _LONG_FIT_WINDOWS
        cleaned = waves - _explained(fit, waves.shape[1], lagged)
        return cleaned, mixed - _explained(long_fit, 1, lagged), lagged[:, _IN_STEP]

    def _add_fits(self, new: Singles) -> Singles:
        """The kept fits followed by these."""
        fits = np.concatenate((self._fits, new))
        self._fits = fits[len(new) :].copy()
        return fits


def _explained(fit: Singles, targets: int, lagged: Singles) -> Singles:
    """The part of the fit's last `targets` signals that the acceleration accounts for."""
    gram = fit[..., :_REGRESSORS].astype(float)
    ridge = 0.02 / _REGRESSORS * gram.trace(0, 1, 2) + WINDOW * _STILL_G**2
    gains = np.linalg.solve(gram + ridge[:, None, None] * _IDENTITY, fit[..., -targets:])
    return np.ascontiguousarray(gains.transpose(0, 2, 1), np.float32) @ lagged
