"""Doubt about a rate that can't be told from the arm's swing. It is taken off the log odds of the quality.

The hearts in the training data often beat in step with the arm, so the networks have learnt to trust such a rate.
A heart in AF, paced, or on a beta blocker gives no reason for that trust. This rule is left out of training, which
would undo it.
"""

import numpy as np

from gatewayd.signals.pulse.spectra import ARM_FEATURE, BIN_BPM, BPM, LEFT_FEATURE, SWING_FEATURE, Evidence
from gatewayd.signals.samples import Floats

# Each pair is the range over which a doubt sets in or fades out.
_SWINGING = (0.5, 0.65)  # more than a fidget
_LITTLE_LEFT = (0.3, 0.45)
_MAIN_SWING = (0.7, 0.9)
# Under the first, a reading is good only if the network gives it a quality of 0.88.
_EXPLAINED_LOG_ODDS = 2.0
_HARMONIC_LOG_ODDS = 6.0
_FRACTIONS = 1 / np.array([[1], [2], [3]])


def arm_doubt(evidence: Evidence, bpm: Floats) -> Floats:
    """There are two cases.

    1. The arm swings at this rate, and explains most of the wave there. The rest may be the swing too.
    2. The arm's main swing is at a half or a third of this rate. A pulse in step with the arm is taken out with the
       swing, and only its harmonics are left.
    """
    bins = np.rint(np.fmax(_FRACTIONS * bpm - BPM[0], 0) / BIN_BPM).astype(np.intp)
    features = evidence.by_rate[np.arange(len(bpm)), :, bins]
    swinging = np.interp(features[..., SWING_FEATURE], _SWINGING, (0, 1))
    explained = swinging[0] * np.interp(features[0, :, LEFT_FEATURE], _LITTLE_LEFT, (_EXPLAINED_LOG_ODDS, 0))
    harmonic = swinging[1:] * np.interp(features[1:, :, ARM_FEATURE], _MAIN_SWING, (0, _HARMONIC_LOG_ODDS))
    return np.asarray(np.maximum(explained, harmonic.max(0)))
