"""The pulse tracker on raw PPG with a true rate, always on and in bursts."""

import hashlib
import json
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gatewayd.errors import InputError
from gatewayd.models.loader import LARGEST_BYTES, SHIPPED
from gatewayd.signals.pulse.tracker import CLOSE_BPM, Weights, shipped_weights
from gatewayd.signals.samples import GOOD_QUALITY, Floats, Stream
from gatewayd.training.datasets import Labelled, labelled
from gatewayd.training.pulse.examples import Source
from gatewayd.training.pulse.scores import FAR_BPM, SETTLED_S, score
from gatewayd.training.seen import TrainingPeople
from gatewayd.training.validation.measures import Measure, Share, Size
from gatewayd.training.validation.report import Validation
from gatewayd.training.validation.scoresheet import Origin, Scoresheet

log = logging.getLogger(__name__)

_TABLES = ("always on", "bursts")
_SHORTEST_S = 30
_SHORTEST_TO_FIT_S = 120
_FOLDS = 3
_STEPS = 6000


def validate_pulse(paths: Sequence[Path], *, model: Path | None = None, refit: bool = False) -> Validation:
    sheet = Scoresheet("pulse", refit)
    file = model or SHIPPED / "pulse.json"
    frozen, sha256 = _read_weights(file)
    sources = {}
    for item in labelled(paths):
        origin = Origin(str(item.path), item.subject, item.set_name)
        source = _source(item)
        if isinstance(source, str):
            sheet.leave_out(_TABLES, origin, source)
        else:
            sources[origin] = source
    if not refit:
        sheet.uses(str(model or "pulse"), sha256, TrainingPeople.of(file, {}))
    by_subject = _refitted(list(sources.values())) if refit else {one.subject: frozen for one in sources}
    for done, (origin, source) in enumerate(sources.items(), 1):
        found = score(source, by_subject[origin.subject])
        for table, readings in zip(_TABLES, (found.always, found.bursts), strict=True):
            if readings.size:
                sheet.add(table, origin, _measures(readings[0], readings[1] >= GOOD_QUALITY))
            else:
                sheet.leave_out([table], origin, "The tracker gave no rate at a time when the true one is known.")
        log.info("scored %d of %d", done, len(sources))
    return sheet.finish()


def _measures(error_bpm: Floats, good: np.ndarray) -> dict[str, Measure]:
    return {
        "error_bpm": Size.of(error_bpm),
        f"within_{CLOSE_BPM:g}_bpm": Share.of(error_bpm <= CLOSE_BPM),
        "good": Share.of(good),
        "error_when_good_bpm": Size.of(error_bpm[good]),
        f"good_but_over_{FAR_BPM:g}_off": Share.of(error_bpm[good] > FAR_BPM),
    }


def _source(item: Labelled) -> Source | str:
    """Or why it can't be scored."""
    recording = item.recording
    true_t = item.refs.get("ref_hr_t")
    true_bpm = item.refs.get("ref_hr")
    if Stream.PPG not in recording.tracks:
        return "It has no raw PPG."
    if true_t is None or true_bpm is None:
        return "It has no true rate: `ref_hr_t` and `ref_hr`."
    numbers = true_t.dtype.kind in "iuf" and true_bpm.dtype.kind in "iuf"
    if not numbers or true_t.ndim != 1 or true_t.shape != true_bpm.shape or not (np.diff(true_t) >= 0).all():
        return "`ref_hr_t` must be rising seconds, with a rate for each in `ref_hr`."
    covered = true_t <= recording.tracks[Stream.PPG].duration_s
    true_t = true_t[covered]
    true_bpm = true_bpm[covered].astype(float)
    if true_t.max(initial=0) < _SHORTEST_S or not np.isfinite(true_bpm[true_t >= SETTLED_S]).any():
        return f"It has less than {_SHORTEST_S} s of PPG with a true rate."
    acc = recording.samples(Stream.ACC) if Stream.ACC in recording.tracks else None
    return Source(item.set_name, item.subject, recording.samples(Stream.PPG), acc, true_t, true_bpm)


def _read_weights(path: Path) -> tuple[Weights, str]:
    """With the file's SHA-256."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES)
        with np.errstate(over="ignore"):
            weights = {name: np.array(values, np.float32) for name, values in json.loads(content).items()}
    except OSError as error:
        raise InputError(f"{path}: can't read the model ({error.strerror}). Check the path.") from None
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError):
        weights = {}
    shapes = {name: values.shape for name, values in weights.items() if np.isfinite(values).all()}
    if shapes != {name: values.shape for name, values in shipped_weights().items()}:
        raise InputError(
            f"{path} holds no weights for this pulse tracker. Make them with `gatewayd train pulse --out`."
        )
    return weights, hashlib.sha256(content).hexdigest()


def _refitted(sources: list[Source]) -> dict[str, Weights]:
    from gatewayd.training.pulse import train

    long = [source for source in sources if source.ppg.t[-1] >= _SHORTEST_TO_FIT_S]
    if (people := len({source.subject for source in long})) < _FOLDS:
        raise InputError(
            f"--refit needs {_FOLDS} people with 2 minutes of PPG and a true rate, and there are {people}. "
            "Add recordings, or leave out --refit."
        )
    log.info("fitting %d trackers; this takes minutes", _FOLDS)
    folds = list(train.fit_folds(long, train.make_examples(long), train.make_walks(long), _FOLDS, _STEPS))
    # No fold has seen a person whose recordings are all short.
    weights: dict[str, Weights] = {source.subject: folds[0].weights for source in sources}
    return weights | {subject: fold.weights for fold in folds for subject in fold.unseen}
