"""The heart-rate figures of docs/methods/heart-rate.md, each person scored with a prior that has not seen them.

    python benchmarks/heart_rate_accuracy.py $GATEWAYD_DATA WORK_FOLDER [PART...]

The priors and finished runs are kept in the work folder; empty it after a change to the code. All parts together take
about a quarter of an hour on one core.
"""

import argparse
import dataclasses
import pickle
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from gatewayd.engine.settings import MonitorSettings
from gatewayd.recordings.options import ReadOptions
from gatewayd.signals.samples import Stream
from gatewayd.training.heart_rate import evaluation
from gatewayd.training.heart_rate.comparison import Trial, TrialResult

FOLDS = 4
TRAINING_SETS = ("wrist/mmash", "wrist/galaxy_hr")
BUDGETS = (0.2, 0.1, 0.05)
NEVER = {"ttl_bursts": 10_000, "error_sd": 1000}
ABLATIONS = {
    "no ensemble": {"heart_rate": {"adaptive": {"learners": 0}}},
    "no TTL or retraining": {"heart_rate": {"adaptive": NEVER}},
    "no variance trigger": {"heart_rate": {"adaptive": {"variance_weight": 0}}},
    "no curves": {"curves": {"budget_share": 0}},
}


class Study:
    def __init__(self, data, work):
        self.data = data
        self.work = work
        self.read = cache(lambda name: [evaluation.read(p, ReadOptions()) for p in evaluation.find([data / name])])
        self.cases = cache(self._cases)

    def _kept(self, name, make):
        path = self.work / f"{name.replace('/', '-')}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(make()))
        return pickle.loads(path.read_bytes())

    def _cases(self, name):
        if name == "noisy":
            return self._kept(name, lambda: [with_wrist_noise(case) for case in self.cases("wrist/mmash")])
        return self._kept(name, lambda: [evaluation.case_of(r, MonitorSettings()) for r in self.read(name)])

    def priors(self):
        """For each subject, the prior fitted without them."""
        training = [r for name in TRAINING_SETS for r in self.read(name)]
        fold_of = evaluation.fold_of((r.subject for r in training), FOLDS)
        if not (self.work / f"{FOLDS - 1}.json").exists():
            from gatewayd.training.heart_rate import fitting
            from gatewayd.training.heart_rate.series import series_of

            series = [(fold_of[r.subject], s) for r in training for s in series_of(r.recording)]
            for fold in range(FOLDS):
                fitting.save(fitting.fit([s for own, s in series if own != fold]), self.work / f"{fold}.json")
        return {subject: self.work / f"{fold}.json" for subject, fold in fold_of.items()}

    def score(self, name, label, **plain):
        settings = msgspec.convert(plain, MonitorSettings)
        cases = self.cases(name)
        adaptive = settings.policy == "adaptive"

        def runs():
            priors = self.priors() if adaptive else {}
            own = [
                evaluation.with_prior(settings, priors[c.subject]) if c.subject in priors else settings for c in cases
            ]
            return list(map(evaluation.run, cases, own))

        s = evaluation.score(cases, self._kept(f"{name} {label}", runs), settings.budget * adaptive)
        print(
            f"{name:18} {label:38} on {s.on_share:6.1%}  MAE {s.error_bpm:5.2f}  MSE {s.squared_error:6.1f}  "
            f"held {s.held_error_bpm:5.2f}  ratio {s.error_bpm / max(s.held_error_bpm, 0.01):.3f}  "
            f"in interval {s.coverage:.3f}  answered {s.answered:.3f}",
            flush=True,
        )
        return s

    def budgeted(self, name, policy, budget):
        return self.score(name, f"{policy} {budget:.1%}", policy=policy, budget=budget)

    def ppaw(self, name, outlier_sd):
        return self.score(name, f"ppaw O={outlier_sd}", policy="ppaw", heart_rate={"ppaw": {"outlier_sd": outlier_sd}})


def with_wrist_noise(case):
    """An error that lasts 10 s at a time: 2 bpm on average when still, and 10 bpm when stepping."""
    rate = case.recording.tracks[Stream.RATE]
    steps = case.recording.tracks[Stream.STEPS]
    block = (rate.t // 10).astype(int)
    stepping = np.bincount((steps.t // 10).astype(int), steps.values, block[-1] + 1) > 2
    errors = np.random.default_rng(0).laplace(scale=np.where(stepping, 10, 2))
    noisy = dataclasses.replace(rate, values=np.clip(rate.values + errors[block], 30, 220))
    recording = dataclasses.replace(case.recording, tracks={Stream.RATE: noisy} | movement_of(case.recording))
    seen = evaluation.case_of(evaluation.datasets.Labelled(Path(), "", case.subject, recording, {}), MonitorSettings())
    by_end = dict(zip(seen.ends, seen.always, strict=True))
    return dataclasses.replace(case, recording=recording, always=np.array([by_end.get(e, np.nan) for e in case.ends]))


def movement_of(recording):
    return {stream: track for stream, track in recording.tracks.items() if stream in (Stream.COUNTS, Stream.STEPS)}


def adaptive(study):
    for name in TRAINING_SETS:
        for budget in BUDGETS:
            study.budgeted(name, "adaptive", budget)
    study.budgeted("noisy", "adaptive", 0.2)


def ablation(study):
    for name in TRAINING_SETS:
        for budget, labels in ((0.2, ABLATIONS), (0.05, ["no variance trigger"])):
            study.budgeted(name, "adaptive", budget)
            for label in labels:
                study.score(name, f"adaptive {budget:.1%}, {label}", budget=budget, **ABLATIONS[label])


def ppg(study):
    for budget in BUDGETS:
        study.budgeted("wrist/galaxy_ppg", "adaptive", budget)
        study.budgeted("wrist/galaxy_ppg", "interval", budget)
    study.budgeted("wrist/galaxy_ppg", "always", 1)


def paper(study):
    """PPAW, and the paper's two offline baselines: trained on the first 60% of a person, tested on the rest."""
    from gatewayd.training.heart_rate import offline

    for name in TRAINING_SETS:
        for outlier_sd in (1, 2, 3):
            study.ppaw(name, outlier_sd)
        errors = {"offline forest": [], "mean only": []}
        for case in study.cases(name):
            halves = offline.split(np.arange(len(case.ends)))
            found = offline.errors(offline.minute_features(case), case.truth, *halves)
            errors["offline forest"] += [*found.forest]
            errors["mean only"] += [*found.mean_only]
        for label, found in errors.items():
            print(f"{name:18} {label:48} MAE {np.mean(np.abs(found)):5.2f}  MSE {np.mean(np.square(found)):6.1f}")


def plot(study):
    from gatewayd.training.heart_rate.plot import plot

    name = "wrist/mmash"
    budgets = (*BUDGETS, 0.4)
    scores = {policy: [study.budgeted(name, policy, b) for b in budgets] for policy in ("adaptive", "interval")}
    scores |= {"ppaw": [study.ppaw(name, o) for o in (1, 2, 3)], "always": [study.budgeted(name, "always", 1)]}
    title = "Each minute's heart rate against a chest strap: MMASH, 15 people, none seen in training"
    results = [TrialResult(Trial(policy), score) for policy, own in scores.items() for score in own]
    plot(results, title, study.work / "heart-rate-budget.svg")


def main():
    parts = {part.__name__: part for part in (adaptive, ablation, ppg, paper, plot)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    args.work.mkdir(exist_ok=True)
    study = Study(args.data, args.work)
    for name in args.parts or parts:
        parts[name](study)


if __name__ == "__main__":
    main()
