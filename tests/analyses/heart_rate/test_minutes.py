"""What is published for a minute: its mean from raw PPG, and how long a prediction lasts."""

import numpy as np
import pytest

from gatewayd.analyses.heart_rate.ppg_minute import guessed_in_exercise, latest_bpm, ppg_minute
from gatewayd.contract.observations import Span
from gatewayd.engine.settings import MonitorSettings
from gatewayd.recordings.recording import Recording, Track
from gatewayd.recordings.replay import replay
from gatewayd.signals.samples import NO_INTERVALS, Readings, Stream
from gatewayd.training.pulse import wrist
from tests.analyses.heart_rate.bench import Bench, of

T = np.arange(2.0, 61, 2)


def minute_of(bpm, quality):
    return ppg_minute(Span(0, 60, Readings(T, bpm, quality, np.full(len(T), 2.0)), NO_INTERVALS))


def test_a_rising_rate_is_not_reported_late():
    """The rate rises from 70 to 130 bpm within the minute, and each reading is that of 4 s before."""
    assert minute_of(70 + T - 4, np.ones(len(T))).bpm == pytest.approx(100, abs=0.3)


@pytest.mark.parametrize(
    ("quality", "bpm"), [((0.9, 1.0, 0.6), 90), ((0.9, 0.6, 0.3), 80), ((0.4, 0.3, 0.1), 70)], ids=str
)
def test_a_tick_of_ppg_has_the_rate_of_its_last_good_reading_or_else_of_its_best(quality, bpm):
    assert latest_bpm(Readings(T[:3], np.array([70.0, 80, 90]), np.array(quality), np.full(3, 2.0))) == bpm


def test_readings_that_are_barely_good_give_a_wider_margin_than_sure_ones():
    sure, barely = (minute_of(np.full(len(T), 70.0), np.full(len(T), quality)) for quality in (0.99, 0.55))
    assert sure.margin_bpm < 1
    assert barely.margin_bpm > 2


def test_the_margin_grows_with_the_part_that_was_not_measured():
    whole, most = (minute_of(np.full(len(T), 70.0), 1.0 * (until >= T)) for until in (60, 46))
    assert whole.margin_bpm < 1
    assert most.margin_bpm > 3


@pytest.mark.parametrize(
    ("movement_mg", "bpm", "quality", "guess"),
    [(400, 150, 0.2, 150), (400, 240, 0.2, 180), (400, 150, 0.01, None), (20, 150, 0.2, None), (None, 150, 0.2, None)],
)
def test_doubtful_readings_give_a_guess_only_in_exercise(movement_mg, bpm, quality, guess):
    pulse = Readings(T, np.full(len(T), float(bpm)), np.full(len(T), quality), np.full(len(T), 2.0))
    estimate = guessed_in_exercise(Span(0, 60, pulse, NO_INTERVALS, movement_mg=movement_mg), 70)
    assert (estimate and round(estimate.bpm)) == guess


def test_a_run_that_hides_the_pulse_is_not_reported_at_the_resting_rate():
    """From the third minute on, the heart beats at 140 bpm, in step with the arm."""
    random = np.random.default_rng(0)
    beats = np.concatenate((np.arange(0, 120, 60 / 70), np.arange(120, 300, 60 / 140)))
    t = np.arange(300 * wrist.HZ) / wrist.HZ
    swing = np.sin(2 * np.pi * 140 / 60 * t) * (t >= 120)
    ppg, acc = wrist.at_rest(beats, 300, random, wrist.Movement(np.outer(swing, [0.3, 0.15, 0.1]), 2 * swing))
    tracks = {Stream.PPG: Track(ppg.values, ppg.hz), Stream.ACC: Track(acc.values, acc.hz)}
    minute = of("heart_rate", replay(Recording("run", None, tracks), MonitorSettings(policy="always")))[3]
    assert minute.source == "predicted"
    assert minute.bpm == pytest.approx(140, abs=15)
    assert minute.low < 70


@pytest.mark.parametrize("policy", ["adaptive", "interval", "always"])
def test_a_prediction_ends_soon_after_looks_begin_to_fail(policy):
    bench = Bench(policy=policy)
    bench.live(21, 70, 10)
    minutes = of("heart_rate", bench.live(15, None, 10))
    assert minutes[0].bpm is not None
    assert {minute.bpm for minute in minutes[7:]} == {None}


@pytest.mark.parametrize("bpm", [22, 235])
def test_a_leap_out_of_the_healthy_range_is_believed_at_the_first_burst(bpm):
    bench = Bench()
    bench.live(20, 70)
    minutes = of("heart_rate", bench.live(10, bpm))
    first = next(index for index, minute in enumerate(minutes) if minute.measured_s)
    assert [minute.bpm for minute in minutes[first:]] == pytest.approx([bpm] * (10 - first), rel=0.03)


def test_a_band_that_gives_255_has_no_reading():
    assert {minute.bpm for minute in of("heart_rate", Bench().live(3, 255, 10))} == {None}
