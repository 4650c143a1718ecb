"""Heart rate through a virtual band, bleak and the daemon, beside the core's offline under the same switch times.

Usage: python benchmarks/band_fidelity.py RECORDING...
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from gatewayd.recordings.reader import read_recording
from gatewayd.signals.samples import GOOD_QUALITY
from gatewayd_sim.fidelity import FORMATS, compare, differences_bpm

SPEED = 20
PAIRS = {
    "live, against offline": ("live", "offline"),
    "live, against offline at the band's rates": ("live", "resampled"),
    "offline at the band's rates, against offline": ("resampled", "offline"),
    "live, against offline on what was received": ("live", "received"),
}


def good(messages):
    """Without the doubtful readings, which are guesses that the least change in the samples can move far."""
    return {**messages, "pulse": [reading for reading in messages["pulse"] if reading["quality"] >= GOOD_QUALITY]}


def main():
    runs = []
    for path in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            runs.append(compare(read_recording(Path(path)), Path(folder), SPEED, policy="adaptive", budget=0.5))
    print(f"{'absolute difference, bpm':<62}{'n':>6}{'median':>8}{'mean':>8}{'95%':>8}")
    for name in FORMATS:
        print(f"{name}: {sum(len(run[name].switches) for run in runs)} switches")
        for kind in ("pulse", "heart_rate"):
            for title, (one, other) in PAIRS.items():
                pairs = [(getattr(run[name], one), getattr(run[name], other)) for run in runs]
                apart = np.concatenate([differences_bpm(good(a), b, kind) for a, b in pairs])
                figures = (np.median(apart), apart.mean(), np.percentile(apart, 95))
                print(f"  {kind:<12}{title:<48}{len(apart):>6}" + "".join(f"{figure:>8.2f}" for figure in figures))


if __name__ == "__main__":
    main()
