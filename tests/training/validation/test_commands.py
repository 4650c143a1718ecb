import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from gatewayd.cli.main import main
from gatewayd.models.loader import SHIPPED
from gatewayd.recordings.native import write_native
from gatewayd.risk.framingham import estimate
from gatewayd.signals.samples import Stream
from gatewayd.training.heart_failure import cohort, model, network
from gatewayd.training.heart_failure.export import export
from gatewayd.training.heart_failure.table import WeekTable
from gatewayd.training.pulse import train as pulse_training
from gatewayd.training.risk import comparison
from gatewayd.training.risk.cases import cohort as risk_cohort
from gatewayd.training.risk.cases import read_cases
from gatewayd.training.seen import TrainingPeople
from gatewayd.training.validation import heart_failure
from gatewayd_sim.wearer import Doing, SyntheticWearer
from tests.training.heart_failure.test_training import person as week_of
from tests.training.heart_failure.test_training import write as write_rates


@pytest.fixture
def evaluate(capsys):
    def run(*words):
        capsys.readouterr()
        assert main(["evaluate", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def figure(report, name, table=None):
    """For everyone, in the first table unless another is named."""
    return next(f for f in report["figures"] if f["name"] == name and not f["set"] and table in (None, f["table"]))


def left_out(report):
    return {(one["subject"], one["table"]): one["reason"] for one in report["left_out"]}


def write_hearts(folder, seeds, names=("N", "AF"), seconds=600, streams=(Stream.BEATS,), onset=None):
    """The second half of each is AF, whatever `names` calls it."""
    folder.mkdir(exist_ok=True)
    onset = onset or seconds / 2
    for seed in seeds:
        wearer = SyntheticWearer.living(seed=seed, plan=[(Doing.REST, seconds)], af=[(onset, seconds)])
        labels = {"ref_rhythm_t": np.array([0.0, onset]), "ref_rhythm": np.array(names)}
        write_native(replace(wearer.recording(streams), subject=f"p{seed}"), folder / f"{seed}.npz", labels)
    return folder


@pytest.fixture(scope="module")
def inverted(tmp_path_factory):
    """An `intervals` model that learnt from people 0 to 7 that AF is normal, and the reverse."""
    root = tmp_path_factory.mktemp("inverted")
    people = write_hearts(root / "people", range(8), ("AF", "N"), 1200)
    assert main(["train", "rhythm", str(people), "--scorer", "intervals", "--trials", "0", "--out", str(root)]) == 0
    return root


def test_a_rhythm_model_trained_on_inverted_labels_scores_badly(inverted, tmp_path, evaluate):
    report = evaluate("rhythm", write_hearts(tmp_path, [20, 21]), "--models", inverted)
    assert report["mode"] == "frozen"
    assert figure(report, "auc")["value"] < 0.1
    assert figure(report, "sensitivity")["value"] < 0.2
    assert report["warnings"] == [f"{inverted} holds no af_pulse_rate.onnx, so `pulse_rate` was not scored."]


def test_people_whom_the_model_was_trained_on_are_named(inverted, tmp_path, evaluate):
    report = evaluate("rhythm", write_hearts(tmp_path, [3, 20]), "--models", inverted, "--scorer", "intervals")
    assert "trained on 1 of these 2 people" in report["warnings"][0]
    assert {row["subject"]: row["maybe_trained_on"] for row in report["people"]} == {"p3": True, "p20": False}


def test_twelve_short_recordings_have_real_intervals_and_are_named_where_they_are_left_out(tmp_path, capsys):
    people = write_hearts(tmp_path / "ward", range(20, 32), seconds=360)
    files = ["--out", str(tmp_path / "all.json"), "--out", str(tmp_path / "people.csv")]
    assert main(["evaluate", "rhythm", str(people), "--scorer", "intervals", *files]) == 0
    text = capsys.readouterr().out
    report = json.loads((tmp_path / "all.json").read_text())
    assert "**Frozen.**" in text
    assert "Warning" not in text
    assert figure(report, "auc")["value"] > 0.99
    assert 0.6 < figure(report, "auc")["low"] < 0.8
    assert all(str(path) in text.partition("shorter than the 12 minutes")[2] for path in people.iterdir())
    with (tmp_path / "people.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["table"].endswith("verdicts")]
    assert [(row["subject"], row["sensitivity_n"]) for row in rows] == [(f"p{n}", "3") for n in range(20, 32)]


def test_one_person_is_enough_and_a_recording_under_six_hours_counts_for_alerts(tmp_path, evaluate):
    write_hearts(tmp_path, [20], seconds=4400, onset=600)
    write_hearts(tmp_path, [21], seconds=300, streams=(Stream.RATE,))
    report = evaluate("rhythm", tmp_path, "--budget", "0.2")
    assert figure(report, "hour_long_episodes_alerted", "intervals, adaptive at 20%: alerts")["value"] == 1
    assert figure(report, "delay_min", "intervals, always on: alerts")["value"] == pytest.approx(12, abs=1.5)
    assert figure(report, "false_share_of_alerts")["value"] == 0
    assert figure(report, "auc", "pulse_rate, always on: verdicts")["people"] == 2
    assert left_out(report)["p21", "intervals, always on: verdicts"] == "It has no beats and no raw PPG."


def test_recordings_after_ppg_are_not_scored_from_their_beats(tmp_path, evaluate):
    report = evaluate("rhythm", write_hearts(tmp_path / "a", [20]), "--ppg", write_hearts(tmp_path / "b", [21]))
    assert "no raw PPG" in left_out(report)["p21", "intervals, always on: verdicts"]


@pytest.mark.parametrize(
    ("file", "subject"),
    [
        ("af_intervals.onnx", "ltafdb-00"),
        ("af_pulse_rate.onnx", "mitdb-100"),
        ("heart_failure.onnx", "chf2db-chf201"),
        ("pulse.json", "spc2015_arm-01"),
        ("abnormal_ecg.onnx", "ptbxl-15709"),
    ],
)
def test_each_shipped_model_knows_its_public_sets(file, subject):
    people = TrainingPeople.of(SHIPPED / file, {})
    assert people.include(subject, "copied") is True
    assert people.include("p01", subject.rpartition("-")[0]) is True
    assert people.include("p01", "ward") is False


@pytest.fixture
def short_training(monkeypatch):
    monkeypatch.setattr(network, "EPOCHS", 2)
    monkeypatch.setattr(network, "BATCH", 64)


def ward(first, inverted=False):
    return [week_of(first + n, (n < 6) != inverted, swing_bpm=3 if n < 6 else 14) for n in range(12)]


def replayed_as(monkeypatch, tmp_path, people):
    monkeypatch.setattr(cohort, "replay_each", lambda *_: {tmp_path / one.subject: one for one in people})


@pytest.mark.parametrize(("inverted", "auc"), [(False, 1), (True, 0)])
def test_a_heart_failure_model_is_scored_as_it_is(tmp_path, monkeypatch, evaluate, short_training, inverted, auc):
    table = WeekTable.of(ward(0, inverted))
    export(model.fit(table, np.ones(len(table.weeks), bool), 0), tmp_path / "m.onnx", ["p0", "p20"])
    replayed_as(monkeypatch, tmp_path, ward(20))
    report = evaluate("heart-failure", tmp_path, "--model", tmp_path / "m.onnx")
    found = figure(report, "auc", "adaptive at 20%")
    assert found["value"] == auc
    assert found["high"] - found["low"] > 0.4
    assert "trained on 1 of these 12 people" in report["warnings"][0]


def test_a_heart_failure_refit_learns_the_labels_without_the_person(tmp_path, monkeypatch, evaluate, short_training):
    people = ward(0, inverted=True)
    replayed_as(monkeypatch, tmp_path, people)
    report = evaluate("heart-failure", tmp_path, "--refit")
    assert (report["mode"], figure(report, "auc", "adaptive at 20%")["value"]) == ("refitted", 1)


def test_no_heart_failure_refit_has_seen_the_person_that_it_scores(monkeypatch, short_training):
    seen = {}

    def fit(table, rows, seed):
        fitted = model.fit(table, rows, seed)
        fitted.layers[0].head = type(fitted.layers[0].head)(("sdann_ms", "lowest_bpm"), True, len(seen))
        fitted.layers[0].weights = np.zeros(2)
        seen[len(seen)] = {table.people[number].subject for number in table.person[rows]}
        return fitted

    monkeypatch.setattr(heart_failure, "fit", fit)
    scorers = heart_failure._refitted(ward(0))
    assert [subject in seen[scorer.heads[0].threshold] for subject, scorer in scorers.items()] == [False] * 12


def test_a_recording_too_short_for_a_heart_failure_score_is_named(tmp_path, evaluate):
    write_rates(tmp_path / "a.npz", "ann", "heart_failure", hours=13)
    write_rates(tmp_path / "b.npz", "bob", "reference")
    report = evaluate("heart-failure", tmp_path, "--jobs", "1")
    assert "of the 12 h needed" in left_out(report)["bob", "always on"]
    assert figure(report, "auc")["value"] is None
    assert figure(report, "sensitivity")["people"] == 1


def write_wrist(path, seed, seconds=60, truth=True):
    recording = SyntheticWearer.living(seed=seed, plan=[(Doing.REST, seconds)]).recording((Stream.PPG, Stream.BEATS))
    beats = recording.tracks[Stream.BEATS].t
    t = np.arange(10.0, seconds - 1, 2)
    passed = [np.interp(ends, beats, np.arange(len(beats))) for ends in (t - 8, t)]
    refs = {"ref_hr_t": t, "ref_hr": 7.5 * (passed[1] - passed[0])} if truth else None
    write_native(replace(recording, subject=path.stem), path, refs)


def test_pulse_weights_are_scored_as_they_are(tmp_path, evaluate):
    write_wrist(tmp_path / "ann.npz", 1)
    write_wrist(tmp_path / "bob.npz", 2, truth=False)
    weights = json.loads((SHIPPED / "pulse.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(weights | {"last": (-np.array(weights["last"])).tolist()}))
    shipped = evaluate("pulse", tmp_path)
    bad = evaluate("pulse", tmp_path, "--model", tmp_path / "bad.json")
    assert figure(shipped, "error_bpm")["value"] < 3
    assert figure(bad, "error_bpm")["value"] > 10
    assert "no true rate" in left_out(shipped)["bob", "bursts"]
    assert shipped["warnings"] == []
    assert "does not record whom it was trained on" in bad["warnings"][0]


def test_a_pulse_refit_scores_each_person_without_their_examples(tmp_path, monkeypatch, evaluate):
    from gatewayd.training.validation import pulse

    for seed, (name, seconds) in enumerate({"a": 125, "b": 125, "c": 125, "short": 40}.items()):
        write_wrist(tmp_path / f"{name}.npz", seed, seconds)
    seen = {}
    score = pulse.score
    monkeypatch.setattr(pulse_training, "make_examples", lambda sources: [(s.subject, s.subject) for s in sources])
    monkeypatch.setattr(pulse_training, "fit", lambda examples, walks, steps: "".join(examples))
    monkeypatch.setattr(pulse, "score", lambda source, names: seen.update({source.subject: names}) or score(source))
    assert evaluate("pulse", tmp_path, "--refit")["mode"] == "refitted"
    assert seen == {"a": "bc", "b": "ac", "c": "ab", "short": "bc"}


def write_table(path, people, labels, prefix="p"):
    """SpO2 falls from each label to the next."""
    random = np.random.default_rng(people)
    rows = [
        f"{prefix}{n},{labels[n % len(labels)]},{97 - 5 * (n % len(labels)) + random.normal(0, 0.5):.1f},{40 + n % 7}"
        for n in range(people)
    ]
    path.write_text("\n".join(["subject,label,spo2_percent,age", *rows, ""]))
    return path


def risk_model(folder, labels, classifier="linear SVM"):
    people = risk_cohort(read_cases([write_table(folder / "train.csv", 24, labels, "t")], "label", None, {}), 4)
    comparison.export(people, comparison.Candidate("", tuple(people.features), classifier), 1, folder / "m.onnx")
    return folder / "m.onnx"


@pytest.mark.parametrize("labels", ["ab", "abc"])
@pytest.mark.parametrize("classifier", comparison.CLASSIFIERS)
def test_each_kind_of_risk_classifier_ranks_its_classes_the_right_way(tmp_path, evaluate, classifier, labels):
    file = risk_model(tmp_path, labels, classifier)
    report = evaluate("risk", write_table(tmp_path / "new.csv", 12, labels), "--model", file)
    aucs = [one["value"] for one in report["figures"] if one["name"] == "auc"]
    assert len(aucs) == (3 if labels == "abc" else 1)
    assert min(aucs) > 0.8
    assert all(0 <= row["score"] <= 1 for row in report["people"])
    assert report["warnings"] == []


def test_an_inverted_risk_model_scores_badly_and_a_refit_does_not(tmp_path, monkeypatch, evaluate):
    table = write_table(tmp_path / "new.csv", 12, "ab")
    frozen = evaluate("risk", table, "--model", risk_model(tmp_path, "ba"))
    assert [figure(frozen, name)["value"] for name in ("auc", "sensitivity", "specificity")] == [0, 0, 0]
    assert figure(evaluate("risk", table, "--model", risk_model(tmp_path, "ab")), "auc")["value"] == 1
    monkeypatch.setattr(comparison, "candidates", lambda _: [comparison.Candidate("", ("spo2_percent",), "linear SVM")])
    monkeypatch.setattr("gatewayd.training.risk.report.details", lambda *_: [])
    refitted = evaluate("risk", table, "--refit")
    assert (refitted["mode"], figure(refitted, "sensitivity")["value"]) == ("refitted", 1)


def test_risk_rows_that_cannot_be_scored_are_named_and_names_stay_text(tmp_path, evaluate):
    table = write_table(tmp_path / "new.csv", 4, "ab", "=p")
    table.write_text(table.read_text() + "t0,a,97,40\nblank,,97,40\nodd,z,97,40\nempty,a,,\n")
    report = evaluate("risk", table, "--model", risk_model(tmp_path, "ab"), "--out", tmp_path / "out.csv")
    assert {one["recording"]: one["reason"][:15] for one in report["left_out"]} == {
        f"{table}:7": "It has no label",
        f"{table}:8": "Its label `z` i",
        f"{table}:9": "This check lack",
    }
    assert "trained on 1 of these 5 people" in report["warnings"][0]
    with (tmp_path / "out.csv").open() as file:
        subjects = [row["subject"] for row in csv.DictReader(file)]
    assert subjects == ["'=p0", "'=p1", "'=p2", "'=p3", "t0", "blank", "odd", "empty"]


def test_the_equation_is_scored_against_events(tmp_path, evaluate):
    header = "subject,label,age,sex,bmi,sbp,bp_treated,smoker,diabetes,prior_cvd\n"
    rows = [
        f"p{age},{event},{age},male,25,130,0,0,0,0\n" for age, event in ((35, 0), (45, 1), (55, 0), (74, 1), (90, 1))
    ]
    (tmp_path / "people.csv").write_text(header + "".join(rows))
    report = evaluate("risk", tmp_path / "people.csv")
    assert [figure(report, name)["value"] for name in ("auc", "sensitivity", "observed_risk")] == [0.75, 0.5, 0.5]
    assert (
        report["people"][0]["score"]
        == estimate(read_cases([tmp_path / "people.csv"], "label", None, {})[0].answers).risk
    )
    assert "outside the equation's range" in report["left_out"][0]["reason"]


def test_the_shipped_ecg_score_warns_of_its_own_training_people(data, tmp_path, evaluate):
    for path in sorted((data / "risk/ptbxl").glob("*.npz"))[:3]:
        shutil.copy(path, tmp_path)
    report = evaluate("risk", tmp_path, "--scorer", "abnormal_ecg", "--normal", "NORM")
    assert "trained on 3 of these 3 people" in report["warnings"][0]


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("rhythm . --models .", "holds no af_intervals.onnx or af_pulse_rate.onnx"),
        ("rhythm . --out scores.xlsx", "ends in .csv or .json"),
        ("rhythm . --out missing/scores.csv", "can't be written"),
        ("rhythm . --refit", "from 5 people"),
        ("pulse .", "It has no raw PPG"),
        ("pulse . --model t.csv", "holds no weights"),
        ("pulse . --model none.json", "can't read the model"),
        ("pulse . --refit", "needs 3 people"),
        ("pulse . --refit --model w.json", "would not use --model"),
        ("heart-failure . --model t.csv", "not an .onnx file"),
        ("risk t.csv --out t.csv", "would overwrite an input"),
        ("risk t.csv", "--normal"),
        ("risk t.csv --refit", "each needs 6"),
    ],
)
def test_bad_input_says_what_to_do(tmp_path, monkeypatch, capsys, words, cure):
    monkeypatch.chdir(write_hearts(tmp_path, [1], seconds=120))
    write_table(tmp_path / "t.csv", 4, "ab")
    assert main(["evaluate", *words.split()]) == 2
    assert cure in capsys.readouterr().err
