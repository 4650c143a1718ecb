"""Fit the pulse tracker: first the rate's network through the Bayes filter that it feeds, then the refinement."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from gatewayd.signals.pulse.refinement import ARM_SIGN, SIGNS, refine
from gatewayd.signals.pulse.spectra import BPM, RATE_FEATURES, WINDOW_FEATURES
from gatewayd.signals.pulse.tracker import CLOSE_BPM, LONGEST_STEP, RateTracker, prior, transitions, weigh
from gatewayd.training.pulse.examples import WINDOWS, Example
from gatewayd.training.pulse.scores import FAR_BPM

Weights = dict[str, Any]

_FIRST = 28
_SECOND = 12
_BATCH = 4
_RATE = 0.009
_DECAY = 0.02
_TRUTH_SD_BPM = 1.0
_REFINERS = 64
_REFINEMENT_RATE = 0.006
_REFINEMENT_DECAY = 0.05
_REFINEMENT_STEPS = 14_000
_REFINEMENT_BATCH = 512
# Being sure of a rate that is far off, or of one where there is no pulse, costs this many times a needless doubt.
_FAR_IMPORTANCE = 6
_PULSELESS_IMPORTANCE = 10
# And this much more on a rate at which the arm moves. Such a mistake lasts as long as the walk.
_ARM_IMPORTANCE = 5


def fit(examples: list[Example], walks: list[Example], steps: int, seed: int = 0) -> Weights:
    """The `walks` teach only when to doubt a rate. In the rate's network they cost accuracy on real recordings."""
    random = np.random.default_rng(seed)
    weights = fit_rate(examples, steps, random)
    return weights | fit_refinement(readings_table(weights, examples + walks), random)


def fit_rate(examples: list[Example], steps: int, random: np.random.Generator) -> Weights:
    def batch() -> list[Any]:
        rows = [_columns(examples[row]) for row in random.integers(len(examples), size=_BATCH)]
        return [np.array(column) for column in zip(*rows, strict=True)]

    return _descend(_rate_loss, _initial(random), batch, steps, _RATE, _DECAY)


def _columns(example: Example) -> list[Any]:
    priors = np.zeros((WINDOWS, len(BPM)), np.float32)
    priors[:: WINDOWS // len(example)] = [prior(stretch.last_bpm, stretch.last_age_s) for stretch in example]
    parts = [(s.evidence.by_rate, s.evidence.overall, s.true_bpm) for s in example]
    return [*map(np.concatenate, zip(*parts, strict=True)), priors]


def _initial(random: np.random.Generator) -> Weights:
    shapes = {
        "rate": (_FIRST, RATE_FEATURES),
        "overall": (_FIRST, WINDOW_FEATURES),
        "first_bias": (_FIRST, 1),
        "context": (1 + _SECOND, _FIRST),
        "second": (3 * _SECOND, _FIRST),
        "second_bias": (1 + _SECOND, 1),
        "last": (5, _SECOND),
    }
    weights = {name: random.normal(0, 0.25 if name == "rate" else 0.1, shape) for name, shape in shapes.items()}
    weights["context"][0] = 0
    bins = np.arange(LONGEST_STEP + 1)
    weights["step"] = np.array([np.append(-1.1 * bins, -12), np.append(-0.4 * bins, -6)])
    return {name: values.astype(np.float32) for name, values in weights.items()}


def _rate_loss(weights: Weights, by_rate: Any, overall: Any, true_bpm: Any, priors: Any) -> Any:
    by_rate = by_rate.reshape(-1, *by_rate.shape[2:]).astype(jnp.float32)
    scores, liveliness = weigh(weights, by_rate, overall.reshape(-1, WINDOW_FEATURES), jnp)
    scores = jax.nn.log_softmax(scores).reshape(-1, WINDOWS, len(BPM))
    when_steady, when_lively = transitions(weights, jnp)

    def update(belief: Any, window: Any) -> Any:
        score, lively, fresh = window
        belief = jnp.where(fresh[:, :1] > 0, fresh, belief)
        belief = ((1 - lively) * (belief @ when_steady) + lively * (belief @ when_lively)) * (jnp.exp(score) + 1e-12)
        belief /= belief.sum(1, keepdims=True)
        return belief, belief

    in_turn = [column.swapaxes(0, 1) for column in (scores, liveliness.reshape(-1, WINDOWS, 1), priors)]
    beliefs = jax.lax.scan(update, priors[:, 0], in_turn)[1].swapaxes(0, 1)
    known = jnp.isfinite(true_bpm)
    truth = jax.nn.softmax(-0.5 * ((BPM - jnp.nan_to_num(true_bpm)[..., None]) / _TRUTH_SD_BPM) ** 2)
    surprise = -(truth * jnp.log(beliefs + 1e-7)).sum(2)
    # With no pulse in the whole example, no rate should look better than another.
    pulseless = ~known.any(1, keepdims=True)
    return (known * surprise - pulseless * scores.mean(2)).mean()


def readings_table(weights: Weights, examples: list[Example]) -> Any:
    """A row for each of the filter's readings: its rate, the truth (0 without a pulse), and its signs."""
    tracker = RateTracker(weights)
    rows = []
    for example in examples:
        pulseless = all(np.isnan(stretch.true_bpm).all() for stretch in example)
        for stretch in example:
            tracker.restart(stretch.last_bpm, stretch.last_age_s)
            bpm, signs = tracker.follow(stretch.evidence)
            true_bpm = np.zeros(len(bpm)) if pulseless else stretch.true_bpm
            rows.append(np.column_stack((bpm, true_bpm, signs))[np.isfinite(bpm + true_bpm)].astype(np.float32))
    return np.concatenate(rows)


def fit_refinement(table: Any, random: np.random.Generator) -> Weights:
    def batch() -> list[Any]:
        return [table[random.integers(len(table), size=_REFINEMENT_BATCH)]]

    shapes = {"signs": (SIGNS, _REFINERS), "signs_bias": (_REFINERS,), "verdict": (_REFINERS, 2), "verdict_bias": (2,)}
    start = {name: random.normal(0, 0.1, shape).astype(np.float32) for name, shape in shapes.items()}
    return _descend(_refinement_loss, start, batch, _REFINEMENT_STEPS, _REFINEMENT_RATE, _REFINEMENT_DECAY)


def _refinement_loss(weights: Weights, table: Any) -> Any:
    tracked = table[:, 0]
    true_bpm = table[:, 1]
    bpm, odds = refine(weights, tracked, table[:, 2:], jnp)
    # The same error matters more at a very slow rate, and less at a very fast one.
    scale = jnp.clip(tracked / 60, 0.4, 1) * jnp.maximum(tracked / 170, 1)
    error = jnp.abs(bpm - true_bpm) / scale
    mendable = jnp.abs(tracked - true_bpm) < 0.25 * tracked
    judged = jax.lax.stop_gradient(error)
    right = jnp.clip((FAR_BPM - judged) / (FAR_BPM - CLOSE_BPM), 0, 1)
    on_arm = jnp.clip(2 * table[:, 2 + ARM_SIGN], 0, 1)
    if_far = jnp.where(true_bpm == 0, _PULSELESS_IMPORTANCE, _FAR_IMPORTANCE) + _ARM_IMPORTANCE * on_arm
    importance = jnp.where(judged > FAR_BPM, if_far, 1)
    return (mendable * error / 3 + importance * optax.sigmoid_binary_cross_entropy(odds, right)).mean()


def _descend(
    loss: Any, weights: Weights, batch: Callable[[], list[Any]], steps: int, rate: float, decay: float
) -> Weights:
    optimiser, step = _compiled(loss, steps, rate, decay)
    state = optimiser.init(weights)
    for _ in range(steps):
        weights, state = step(weights, state, batch())
    return {name: np.asarray(values) for name, values in weights.items()}


@cache
def _compiled(loss: Any, steps: int, rate: float, decay: float) -> tuple[Any, Any]:
    """The optimiser and its step, which every fold shares."""
    warm_up = min(50, steps // 2)
    rising = optax.linear_schedule(0, rate, warm_up)
    schedule = optax.join_schedules([rising, optax.linear_schedule(rate, rate / 100, steps - warm_up)], [warm_up])
    adam = optax.adamw(schedule, b2=0.99, weight_decay=decay, mask=lambda all_: {name: name != "step" for name in all_})
    optimiser = optax.chain(optax.clip_by_global_norm(2), adam)

    def step(weights: Weights, state: Any, columns: list[Any]) -> Any:
        updates, state = optimiser.update(jax.grad(loss)(weights, *columns), state, weights)
        return optax.apply_updates(weights, updates), state

    return optimiser, jax.jit(step)
