import numpy as np
import pytest

from gatewayd.analyses.rhythm.look import Look
from gatewayd.plugin import Intervals, Span
from gatewayd.signals.samples import NO_INTERVALS, NO_READINGS, Readings


def look_at(seconds, moving=(), quality=1.0, rr_s=0.8):
    t = np.arange(2, seconds / rr_s) * rr_s
    intervals = Intervals(t, np.full(len(t), rr_s), np.resize(quality, len(t)), np.tile([1, -5, 0.0], (len(t), 1)))
    look = Look(0, 0, 0, from_ppg=True)
    for start in range(0, seconds, 5):
        ends = np.arange(start + 1.0, start + 6)
        # A beat becomes certain a second after it happens.
        late = intervals[(t + 1 >= start) & (t + 1 < start + 5)]
        movement = (ends, np.where(np.isin(ends - 1, moving), 200.0, 5))
        look.add(Span(start, start + 5, NO_READINGS, late, "ppg", "ppg", "acc", movement_by_second=movement), 60)
    return look


def test_a_fidget_costs_only_the_intervals_that_it_touches():
    look = look_at(20, moving=[9])
    assert look.fault is None
    assert len(look.rr_ms) == len(look_at(20).rr_ms) - 2
    assert len(look.breaks) == 2


@pytest.mark.parametrize(
    ("look", "fault"),
    [
        (look_at(60, moving=range(40)), "moving"),
        (look_at(10, moving=[3, 6]), "moving"),
        (look_at(60, quality=[1, 0.05]), "poor_signal"),
        (look_at(10, rr_s=2), "too_short"),
        (look_at(10), None),
    ],
)
def test_the_gate_names_what_spoilt_a_look(look, fault):
    assert look.fault == fault


def test_a_spoilt_start_is_dropped_and_still_names_the_fault():
    look = look_at(20, moving=range(14))
    look.drop_if_spoilt()
    assert look.rr_ms == []
    assert look.fault == "moving"


def test_a_start_that_is_only_short_is_kept():
    look = look_at(5)
    look.drop_if_spoilt()
    assert len(look.rr_ms) == 3


@pytest.mark.parametrize(
    ("evenness", "quality", "moving_s", "even"),
    [(0.7, 0.9, 1, True), (0.3, 0.9, 0, False), (0.7, 0.3, 0, False), (0.7, 0.9, 4, False)],
)
def test_an_even_wave_counts_only_with_a_good_reading_on_a_still_wrist(evenness, quality, moving_s, even):
    look = Look(0, 0, 0, from_ppg=True)
    pulse = Readings(*np.array([[10], [70], [quality], [2], [evenness]], float))
    movement = (np.arange(1.0, 11), np.where(np.arange(10) >= 10 - moving_s, 200.0, 5))
    look.add(Span(0, 10, pulse, NO_INTERVALS, "ppg", "ppg", "acc", movement_by_second=movement), 60)
    assert look.even == even


@pytest.mark.parametrize(("rr_ms", "belied"), [([1000] * 9 + [500] * 4, False), ([800, 1200] * 4, True)])
def test_an_even_wave_is_belied_by_many_beats_that_stray_from_it(rr_ms, belied):
    assert Look(0, 0, 12, True, rr_ms=rr_ms, even=True, even_bpm=60).beats_belie_wave == belied


def test_a_look_of_doubtful_beats_is_noisy():
    assert look_at(30, quality=[0.2, 0.2, 0.9]).noisy
    assert not look_at(30, quality=[0.2, 0.9, 0.9]).noisy
