import json

import numpy as np
import pytest

from gatewayd.cli.main import main
from gatewayd.signals.pulse.tracker import shipped_weights
from gatewayd.signals.samples import Samples, Stream
from gatewayd.training.pulse import train, wrist
from gatewayd.training.pulse.examples import read_sources
from gatewayd.training.pulse.hearts import Episode, beat_times
from gatewayd.training.pulse.scores import held_error_bpm, score
from gatewayd.training.pulse.walks import patient_on_a_walk, walk_starts


@pytest.fixture
def folder(tmp_path):
    for seed in (1, 2):
        random = np.random.default_rng(seed)
        bpm = 60 + 15 * seed
        ppg, _ = wrist.at_rest(beat_times([Episode("regular", bpm, 130)], random), 130, random)
        true_t = np.arange(8.0, 130, 2)
        meta = json.dumps({"format": 1, "subject": f"s{seed}", "start": None})
        arrays = {"ppg": ppg.values, "ppg_hz": ppg.hz, "ref_hr_t": true_t, "ref_hr": np.full(len(true_t), bpm)}
        np.savez(tmp_path / f"s{seed}.npz", meta=meta, **arrays)
    return tmp_path


def test_the_command_writes_weights_that_track_a_pulse(folder, monkeypatch):
    monkeypatch.setattr(train, "_EXAMPLES_FOR_AN_HOUR", 60)
    monkeypatch.setattr("gatewayd.training.pulse.network._REFINEMENT_STEPS", 100)
    assert main(["train", "pulse", str(folder), "--folds", "0", "--steps", "160", "--out", f"{folder}/w.json"]) == 0
    weights = {name: np.array(v, np.float32) for name, v in json.loads((folder / "w.json").read_text()).items()}
    assert {name: v.shape for name, v in weights.items()} == {name: v.shape for name, v in shipped_weights().items()}
    assert np.median(score(read_sources(folder)[0], weights).always[0]) < 5


def test_no_subject_is_scored_by_weights_that_have_seen_it(folder, monkeypatch):
    monkeypatch.setattr(train, "fit", lambda examples, walks, steps: examples + walks)
    monkeypatch.setattr(train, "score", lambda source, seen: (source.subject, seen))
    examples = [(subject, subject) for subject in ("s1", "s2", "")]
    walks = [(subject, f"{subject}'s arm") for subject in ("s1", "s2")]
    folds = list(train.fit_folds(read_sources(folder), examples, walks, 2, 1))
    scored = train.held_out(read_sources(folder), folds)
    assert scored == [("s1", ["s2", "", "s2's arm"]), ("s2", ["s1", "", "s1's arm"])]


def test_a_patient_gets_the_arm_of_someone_who_walks(folder):
    source = read_sources(folder)[0]
    t = np.arange(400 * 25) / 25
    swing_g = 0.3 * np.sin(2 * np.pi * 0.9 * t) * (t < 150) + 1.5 * np.sin(2 * np.pi * 2.7 * t) * (t >= 150)
    source.acc = Samples(Stream.ACC, t, np.outer(swing_g, [1, 0, 0]), 25)
    assert walk_starts(source) == [0, 20, 40, 60, 80]  # from then on, most of a stretch is a run
    patient = patient_on_a_walk(source, 0, np.random.default_rng(0), Episode("regular", 45, 120))
    assert patient.subject == source.subject
    assert np.mean(patient.true_bpm) == pytest.approx(45, abs=2)
    assert 0.1 < np.linalg.norm(patient.acc.values.std(0)) < 0.3


def test_silence_is_scored_as_the_last_value(folder):
    source = read_sources(folder)[0]
    error = held_error_bpm(source, np.array([10.0, 20.0]), np.array([70.0, np.nan]))
    assert error == pytest.approx(np.abs(source.true_bpm[source.true_t >= 16] - 70))


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [(["--folds", "3"], "number of subjects"), (["--folds", "0"], "--out"), (["--out", "no/w.json"], "exists")],
)
def test_bad_arguments_are_explained(folder, capsys, arguments, cure):
    assert main(["train", "pulse", str(folder), *arguments]) == 2
    assert cure in capsys.readouterr().err
