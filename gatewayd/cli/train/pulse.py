"""Train the tracker that reads the pulse rate from raw PPG.

It learns from every .npz recording below FOLDER that has `ppg`, `ref_hr_t` and `ref_hr`, and prints its errors on
subjects held out.
"""

import argparse
import sys
from pathlib import Path

from gatewayd.errors import InputError
from gatewayd.training import output_files


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER", help="recordings, in a folder for each set")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write weights fitted on everyone to this file")
    parser.add_argument("--folds", type=int, default=3, help="folds by subject; 0 skips the evaluation (default: 3)")
    parser.add_argument("--folds-out", type=Path, metavar="FILE", help="write each fold's weights to this file")
    parser.add_argument("--steps", type=int, default=6000, help="gradient steps for each fit (default: 6000)")


def run(args: argparse.Namespace) -> int:
    from gatewayd.training.pulse import network, train
    from gatewayd.training.pulse.examples import read_sources
    from gatewayd.training.pulse.scores import report

    if args.steps < 1:
        raise InputError("--steps must be 1 or more.")
    if not args.folds and not args.out:
        raise InputError("With --folds 0 there is nothing to do. Add --out FILE.")
    if args.folds_out and not args.folds:
        raise InputError("--folds-out needs folds. Leave out --folds 0.")
    for path in filter(None, (args.out, args.folds_out)):
        output_files.check_writable(path)
    sources = read_sources(*args.folders)
    subjects = len({source.subject for source in sources})
    if args.folds and not 2 <= args.folds <= subjects:
        raise InputError(f"--folds must be 0, or from 2 up to the number of subjects, which is {subjects}.")
    print(f"Learning from {len(sources)} recordings of {subjects} subjects; this takes minutes.", file=sys.stderr)
    examples = train.make_examples(sources)
    walks = train.make_walks(sources)
    if args.out:
        weights = network.fit([found for _, found in examples], [found for _, found in walks], args.steps)
        output_files.write(args.out, train.to_json(weights), "the weights")
    if args.folds:
        folds = list(train.fit_folds(sources, examples, walks, args.folds, args.steps))
        if args.folds_out:
            output_files.write(args.folds_out, train.folds_to_json(folds), "the folds' weights")
        print("\n".join(report(train.held_out(sources, folds))))
    return 0
