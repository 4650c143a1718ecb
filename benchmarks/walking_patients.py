"""The pulse of simulated sick hearts on the real arms of people who walk: a table in docs/methods/pulse.md.

    python benchmarks/walking_patients.py $GATEWAYD_DATA FOLDS

FOLDS is the file from `gatewayd train pulse --folds-out`. Each arm is scored with weights that have not seen it. The
simulator also gave the tracker its examples, with other seeds.
"""

import json
import sys
from pathlib import Path

import numpy as np
from daily_life import weights_for

from gatewayd.signals.samples import GOOD_QUALITY
from gatewayd.training.markdown import table
from gatewayd.training.pulse.examples import SIMULATED_S, read_sources
from gatewayd.training.pulse.hearts import Episode
from gatewayd.training.pulse.scores import FAR_BPM, score
from gatewayd.training.pulse.walks import patient_on_a_walk, walk_starts

HEARTS = [*(("regular", bpm) for bpm in (30, 36, 45, 60, 150)), ("af", 50), ("af", 100), ("bigeminy", 70)]
SEEDS = (1000, 1001)


def row(rhythm, bpm, walkers, folds):
    found = []
    for number, (source, starts) in enumerate(walkers):
        for seed in SEEDS:
            random = np.random.default_rng([seed, number, bpm])
            patient = patient_on_a_walk(source, random.choice(starts), random, Episode(rhythm, bpm, SIMULATED_S))
            found.append(score(patient, weights_for(source.subject, folds)).always)
    error_bpm, quality, _ = np.hstack(found)
    good = quality >= GOOD_QUALITY
    return [rhythm, str(bpm), f"{good.mean():.0%}", f"{(error_bpm[good] > FAR_BPM).mean():.1%}"]


def main():
    sources = read_sources(Path(sys.argv[1], "wrist"), Path(sys.argv[1], "daily_ppg"))
    folds = json.loads(Path(sys.argv[2]).read_text())
    walkers = [(source, starts) for source in sources if (starts := walk_starts(source))]
    print(f"The arms of {len({source.subject for source, _ in walkers})} people\n")
    print(table(("rhythm", "bpm", "good", "good but over 15 off"), [row(*heart, walkers, folds) for heart in HEARTS]))


if __name__ == "__main__":
    main()
