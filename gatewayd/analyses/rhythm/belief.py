"""What the looks so far say about the rhythm now. Rhythms last, so a doubtful look is read in their light.

A look's *evidence* is its own log odds of AF, counted from the scorer's threshold. The belief is the sum of this
look's evidence and what is carried over from the looks before. What is carried is bounded, since a rhythm can change
between any two looks, and fades with time. This is a two-state Bayes filter, made simple.

Through a poor signal AF may seldom be clear enough for a call, and now and then it looks regular by chance. So PPG
looks that were like AF leave a *doubt*, even if they were unreadable. While it lasts, weak evidence gives no all-clear.
"""

import math

import msgspec

from gatewayd.analyses.rhythm.look import FULL_LOOK_S, Look
from gatewayd.analyses.rhythm.results import Verdict

# Successive looks share their errors, so their evidence adds up to less than its sum.
_CARRIED = 0.6
_LOWEST = -2.0
_HIGHEST = 2.5
_FRESH_S = 120.0
_FADE_S = 600.0
# A look's own probability. Below the first, a short one is clearly regular. AF has even moments, so it takes the
# second to end a call of AF.
CLEARLY_REGULAR = 0.25
CLEARLY_OVER = 0.03
# From the first, a short look carries on a confirmed episode. Until then it takes the second.
LIKE_AF = 0.5
CLEARLY_AF = 0.8
# A burst is stretched because it began irregular, which biases it. So bursts make a first call of AF only when they
# hold a full look's beats between them, and lean this far. A clock minute, which is longer, has no such bias.
_FIRST_CALL_FROM = 2.0
_MINUTE_LOOK_S = 50.0
# A look at the threshold adds one to the doubt, and one whose beats are regular takes one away. Noise alone often
# makes one such look, and seldom two.
_DOUBTED_FROM = 2
_MOST_DOUBT = 3
_DOUBT_LASTS_S = 3600.0


def log_odds(probability: float) -> float:
    probability = min(max(probability, 1e-7), 1 - 1e-7)
    return math.log(probability / (1 - probability))


class Belief(msgspec.Struct):
    lean: float = 0.0  # after the latest look; from 0 up it is AF
    time: float = 0.0
    like_af_s: float = 0.0  # the beats of the looks that were like AF, since one last was not
    in_af: bool = False  # the latest verdict that was readable
    doubt: int = 0
    doubt_at: float = 0.0  # when it last grew

    def verdict(self, look: Look, own: float, threshold: float, confirmed: bool) -> Verdict:
        """What a look without a fault would say if it ended now. `own` is the scorer's probability."""
        lean = self._lean_with(own, threshold, look.end)
        noisy = look.noisy
        unbiased = look.follows_verdict or look.length_s >= _MINUTE_LOOK_S
        borne_out = lean >= (0 if self.in_af or unbiased else _FIRST_CALL_FROM)
        if look.full and not noisy:
            return "af" if borne_out else "not_af" if lean < 0 else "unreadable"
        if own < (CLEARLY_OVER if self.in_af or self.doubts(look.end) else CLEARLY_REGULAR):
            return "not_af"
        enough = self._like_af_s(look) >= FULL_LOOK_S and borne_out
        return "af" if enough and own >= (LIKE_AF if confirmed else CLEARLY_AF) and not noisy else "unreadable"

    def add(self, look: Look, own: float, threshold: float, verdict: Verdict) -> float:
        """As `weigh`, for a look that has ended. One that was too noisy for a verdict leaves only a doubt."""
        if look.from_ppg and own >= threshold:
            self.doubt = min(self._doubt(look.end) + 1, _MOST_DOUBT)
            self.doubt_at = look.end
        elif verdict == "not_af":
            self.doubt = max(self.doubt - 1, 0)
        if verdict == "unreadable" and look.noisy:
            return own
        self.like_af_s = 0.0 if verdict == "not_af" else self._like_af_s(look, own >= LIKE_AF or verdict == "af")
        if verdict != "unreadable":
            self.in_af = verdict == "af"
        return self.weigh(own, threshold, look.end)

    def weigh(self, own: float, threshold: float, time: float) -> float:
        """The probability of AF, given the looks before. This look then counts towards the next."""
        self.lean = self._lean_with(own, threshold, time)
        self.time = time
        return 1 / (1 + math.exp(-log_odds(threshold) - self.lean))

    def leans_to_af(self, time: float) -> bool:
        return self.lean > 0 and time - self.time < 2 * _FADE_S

    def doubts(self, time: float) -> bool:
        return self._doubt(time) >= _DOUBTED_FROM

    def _doubt(self, time: float) -> int:
        return self.doubt if time - self.doubt_at <= _DOUBT_LASTS_S else 0

    def _lean_with(self, own: float, threshold: float, time: float) -> float:
        carried = min(max(_CARRIED * self.lean, _LOWEST), _HIGHEST)
        fade = math.exp(-max(time - self.time - _FRESH_S, 0.0) / _FADE_S)
        return log_odds(own) - log_odds(threshold) + fade * carried

    def _like_af_s(self, look: Look, with_this: bool = True) -> float:
        before_s = self.like_af_s if look.end - self.time < 2 * _FADE_S else 0.0
        return min(before_s + with_this * look.good_s, FULL_LOOK_S)
