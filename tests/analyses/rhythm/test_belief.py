import pytest

from gatewayd.analyses.rhythm.belief import Belief
from gatewayd.analyses.rhythm.look import Look

THRESHOLD = 0.6


def verdicts(probabilities, seconds, quality=1.0, every_s=75):
    belief = Belief()
    found = []
    for place, own in enumerate(probabilities):
        end = 1e9 + every_s * place
        look = Look(0, end - seconds, end, True, rr_ms=[1000] * seconds, pulses=[(quality, 0, -5, 0)] * seconds)
        found.append(belief.verdict(look, own, THRESHOLD, confirmed=False))
        belief.add(look, own, THRESHOLD, found[-1])
    return found


def test_short_looks_make_a_first_call_together_once_they_hold_thirty_seconds():
    assert verdicts([0.95] * 4, 10) == ["unreadable", "unreadable", "af", "af"]


def test_short_looks_that_are_only_doubtful_never_do():
    assert set(verdicts([0.7] * 30, 10)) == {"unreadable"}


def test_a_stretched_burst_needs_more_than_a_minute_does_for_a_first_call():
    assert verdicts([0.88] * 2, 35) == ["unreadable", "af"]
    assert verdicts([0.88], 60) == ["af"]


def test_after_two_noisy_looks_like_af_only_a_very_regular_one_is_an_all_clear():
    assert verdicts([0.7, 0.1], 10, quality=0.2)[-1] == "not_af"
    assert verdicts([0.7, 0.7, 0.1, 0.01, 0.1], 10, quality=0.2)[2:] == ["unreadable", "not_af", "not_af"]


def test_a_doubt_lasts_an_hour():
    assert verdicts([0.7, 0.7, 0.1, 0.1], 10, quality=0.2, every_s=2000)[2:] == ["unreadable", "not_af"]


def test_short_looks_hours_apart_do_not_add_up():
    assert set(verdicts([0.99] * 5, 10, every_s=3600)) == {"unreadable"}


def test_it_takes_a_more_regular_look_to_end_a_call_than_to_make_none():
    assert verdicts([0.1, 0.95, 0.95, 0.95, 0.95, 0.1, 0.01], 10)[::5] == ["not_af", "unreadable"]
    assert verdicts([0.95, 0.95, 0.95, 0.01], 10)[-1] == "not_af"


def test_a_noisy_look_can_show_a_regular_rhythm_but_not_af():
    assert verdicts([0.99, 0.4, 0.05], 40, quality=0.2) == ["unreadable", "unreadable", "not_af"]


def test_the_past_sways_a_doubtful_look_but_not_a_clear_one_and_fades():
    def after(past, probability, gap_s=60):
        belief = Belief()
        for minute in range(30):
            belief.weigh(past, THRESHOLD, 1e9 + 60 * minute)
        return belief.weigh(probability, THRESHOLD, belief.time + gap_s)

    assert after(0.001, 0.5) < 0.3
    assert after(0.999, 0.5) > 0.8
    assert after(0.001, 0.99) > 0.8
    assert after(0.999, 0.001) < 0.2
    assert after(0.999, 0.5, gap_s=7200) == pytest.approx(0.5, abs=0.01)
