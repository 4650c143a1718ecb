"""Train the pulse tracker, and score it on people whom it has not seen."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gatewayd.training.folds import folds_by_subject
from gatewayd.training.pulse.examples import Example, Source, disguised, example, jostled, synthetic, without_pulse
from gatewayd.training.pulse.network import fit
from gatewayd.training.pulse.scores import Score, score
from gatewayd.training.pulse.walks import patient_on_a_walk, walk_starts

# A set gives examples by the root of its hours, so that a long one does not drown the others.
_EXAMPLES_FOR_AN_HOUR = 500
_SYNTHETIC_SHARE = 0.45
_TABLE_SHARE = 0.1
_WALKS_FOR_AN_ARM = 40
_MOST_WALKS = 1200
_JOSTLED_SHARE = 0.28
# At rest the rate varies too quickly for the pulse to be filtered out. Recordings of exercise are the short ones.
_HIDDEN_PULSE_SHARE = 0.12
_LONGEST_EXERCISE_S = 1500


def make_examples(sources: list[Source]) -> list[tuple[str, Example]]:
    """Each with its subject, which is empty for a synthetic one."""
    random = np.random.default_rng(0)
    examples = []
    for group in sorted({source.group for source in sources}):
        members = [source for source in sources if source.group == group]
        hours = sum(source.ppg.t[-1] for source in members) / 3600
        for row in range(max(len(members), int(_EXAMPLES_FOR_AN_HOUR * math.sqrt(hours)))):
            source = members[row % len(members)]
            examples.append((source.subject, _example(disguised(source, random), random)))
    pulses = [True] * math.ceil(_SYNTHETIC_SHARE * len(examples)) + [False] * math.ceil(_TABLE_SHARE * len(examples))
    return examples + [("", example(synthetic(random, pulse), random)) for pulse in pulses]


def make_walks(sources: list[Source]) -> list[tuple[str, Example]]:
    """Sick hearts on a walk, each with the subject whose arm it has."""
    random = np.random.default_rng(1)
    walkers = [(source, starts) for source in sources if (starts := walk_starts(source))]
    return [
        (source.subject, example(patient_on_a_walk(source, random.choice(starts), random), random))
        for source, starts in walkers
        for _ in range(min(_WALKS_FOR_AN_ARM, math.ceil(_MOST_WALKS / len(walkers))))
    ]


def _example(source: Source, random: np.random.Generator) -> Example:
    if random.random() < _JOSTLED_SHARE:
        source = jostled(source, random)
    elif source.acc and source.ppg.t[-1] < _LONGEST_EXERCISE_S and random.random() < _HIDDEN_PULSE_SHARE:
        source = without_pulse(source)
    return example(source, random)


class Fold(NamedTuple):
    unseen: set[str]  # subjects
    weights: dict[str, Any]


def fit_folds(
    sources: list[Source], examples: list[tuple[str, Example]], walks: list[tuple[str, Example]], folds: int, steps: int
) -> Iterator[Fold]:
    """Each set is spread over the folds."""
    fold_of = folds_by_subject(
        (source.subject for source in sources),
        folds,
        stratum=lambda subject: min(source.group for source in sources if source.subject == subject),
    )
    for fold in range(folds):
        unseen = {subject for subject, own in fold_of.items() if own == fold}
        seen, seen_walks = ([found for subject, found in some if subject not in unseen] for some in (examples, walks))
        yield Fold(unseen, fit(seen, seen_walks, steps))


def held_out(sources: list[Source], folds: list[Fold]) -> list[Score]:
    """Every recording's score under weights fitted without its subject."""
    return [score(source, fold.weights) for fold in folds for source in sources if source.subject in fold.unseen]


def folds_to_json(folds: list[Fold]) -> str:
    rows = [f'{{"unseen": {json.dumps(sorted(fold.unseen))}, "weights": {to_json(fold.weights)}}}' for fold in folds]
    return "[" + ",\n".join(rows) + "]\n"


def to_json(weights: dict[str, Any]) -> str:
    rows = [f'"{name}": {json.dumps(values.astype(float).round(4).tolist())}' for name, values in weights.items()]
    return "{\n" + ",\n".join(rows) + "\n}\n"
