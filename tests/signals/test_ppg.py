"""The PPG processor on signals whose truth is known by construction."""

import subprocess
import sys
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gatewayd.signals.ppg import PpgProcessor
from gatewayd.signals.samples import GOOD_QUALITY, LONGEST_RR_S, Intervals, Readings, Samples, Stream, join
from gatewayd.training.pulse import wrist
from gatewayd.training.pulse.hearts import Episode, beat_times

pytestmark = pytest.mark.filterwarnings("error")

START = 1_700_000_000


def beats_at(bpm, seconds, scatter=0.02, seed=0):
    return (60 / bpm * np.exp(np.random.default_rng(seed).normal(0, scatter, 4 * seconds + 20))).cumsum() - 2


def pulse(beats, seconds, hz=25.0, jitter_s=0.0, noise=0.005):
    """Light that dips with each beat and again with its dicrotic wave, on a breathing baseline."""
    random = np.random.default_rng(1)
    t = np.arange(int(seconds * hz)) / hz
    t = np.maximum(t + random.uniform(-jitter_s, jitter_s, len(t)), 0)
    age = np.maximum(t[:, None] - beats[beats < seconds], 0) / 0.07
    blood = sum(size * (late**2 * np.exp(-late)).sum(1) for size, late in ((1, age), (0.3, np.maximum(age - 4, 0))))
    light = 5000 - 100 * (blood + 0.1 * np.sin(1.5 * t) + random.normal(0, noise, len(t)))
    return Samples(Stream.PPG, START + t, light[:, None], round(hz))


def with_steps(ppg, steps_per_min, acc_hz=12.5):
    """A run whose every step upsets the light more than a beat does."""
    radians = 2 * np.pi * steps_per_min / 60
    t = np.arange(0, ppg.t[-1] - START, 1 / acc_hz)
    acc = np.sin(radians * t)[:, None] * [0.8, 0.3, 0.2] + [0, 0, 1]
    upset = 60 * np.sin(radians * (ppg.t - START) - 0.7)[:, None]
    return replace(ppg, values=ppg.values + upset), Samples(Stream.ACC, START + t, acc, acc_hz)


def process(ppg, acc=None, processor=None):
    return (processor or PpgProcessor()).process(ppg, acc, np.ceil(ppg.t[-1]))


def in_calls(ppg, acc, ends):
    processor = PpgProcessor()
    parts = []
    for end in ends:
        (ppg_now, ppg) = ppg.split(end)
        (acc_now, acc) = acc.split(end)
        parts.append(processor.process(ppg_now or None, acc_now or None, end))
    return Readings.join([part[0] for part in parts]), Intervals.join([part[1] for part in parts])


def good(found):
    return found[found.quality >= GOOD_QUALITY]


def interval_errors_s(intervals, beats):
    return np.abs(intervals.rr_s - np.diff(beats)[beats.searchsorted(intervals.t - START + 0.1) - 2])


@pytest.mark.parametrize("bpm", [36, 48, 72, 110, 150, 190])
def test_the_rate_is_read_on_every_even_second(bpm):
    readings, _ = process(pulse(beats_at(bpm, 40, scatter=0.005), 40))
    assert readings.t.tolist() == list(range(START + 2, START + 41, 2))
    assert (readings.span_s == 2).all()
    assert np.isnan(readings.bpm[0])
    assert np.abs(readings.bpm[3:] - bpm).max() < 2
    assert (readings.quality[3:] > 0.8).all()


@pytest.mark.parametrize("bpm", [20, 24, 30, 220, 250])
@pytest.mark.parametrize("seed", range(3))
def test_a_burst_reads_either_end_of_the_range_though_the_last_rate_was_normal(bpm, seed):
    random = np.random.default_rng(seed)
    ppg, acc = wrist.at_rest(beat_times([Episode("regular", bpm, 24, 0.005)], random), 24, random)
    processor = PpgProcessor()
    processor.restart(70, 60)
    readings = good(process(ppg, acc, processor)[0])
    assert len(readings) >= 4
    assert readings.bpm == pytest.approx(bpm, rel=0.12)


@pytest.mark.parametrize("bpm", [60, 80, 100])
@pytest.mark.parametrize("seed", range(3))
def test_a_deep_notch_does_not_double_the_rate(bpm, seed):
    random = np.random.default_rng(seed)
    light = wrist.pulse_wave(beat_times([Episode("regular", bpm, 24)], random), 24, random, deep_notch=True)
    readings = good(process(*wrist.as_samples(light, np.zeros((len(light), 3)), random))[0])
    assert len(readings) >= 5
    assert readings.bpm == pytest.approx(bpm, rel=0.12)


@pytest.mark.parametrize(("kind", "most"), [(wrist.swinging, 0.08), (wrist.trembling, 0.01)])
def test_a_swing_or_a_tremor_without_a_pulse_is_seldom_good(kind, most):
    shares = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        readings = process(*wrist.at_rest(np.empty(0), 60, random, kind(60 * wrist.HZ, random)))[0]
        shares.append(len(good(readings)) / len(readings))
    assert np.mean(shares) < most


def test_a_brisk_swing_without_a_pulse_is_hardly_ever_good():
    shares = []
    for seed in range(30):
        random = np.random.default_rng(seed)
        swing = wrist._periodic(60 * wrist.HZ, random.uniform(0.8, 1.3), 5, 0.3, random)
        readings = process(*wrist.at_rest(np.empty(0), 60, random, swing))[0]
        shares.append(len(good(readings)) / len(readings))
    assert np.mean(shares) < 0.02


@pytest.mark.parametrize("bpm", [55, 70, 130])
def test_a_pulse_in_step_with_the_arm_is_not_read_at_its_harmonic(bpm):
    """Taking out the swing takes out the pulse's own rate too. That left a good reading at two or three times it."""
    radians = 2 * np.pi * bpm / 60 * np.arange(60 * wrist.HZ) / wrist.HZ
    swing = np.sin(radians) + 0.4 * np.sin(2 * radians + 1) * (bpm < 100)
    movement = wrist.Movement(np.outer(swing, [0.3, 0.15, 0.1]), 2 * swing)
    for seed in range(6):
        readings = good(
            process(*wrist.at_rest(np.arange(0, 60, 60 / bpm), 60, np.random.default_rng(seed), movement))[0]
        )
        assert not (readings.bpm > 1.5 * bpm).any()


def test_breathing_under_a_tremor_is_no_slow_pulse():
    t = np.arange(25 * 300) / 25
    random = np.random.default_rng(0)
    tremor = np.sin(2 * np.pi * 5 * t)
    light = 2 * np.sin(2 * np.pi * 0.3 * t) + 0.3 * tremor + random.normal(0, 0.15, len(t))
    acc = Samples(Stream.ACC, t, tremor[:, None] * [0.05, 0, 0] + [0, 0, 1], 25)
    assert not good(process(Samples(Stream.PPG, t, light[:, None], 25), acc)[0])


@pytest.mark.parametrize(("hz", "jitter_s"), [(25, 0), (24.8, 0.006), (28, 0), (55, 0.002), (135, 0), (500, 0)])
@pytest.mark.parametrize("sign", [1, -1e-6])
def test_beats_are_timed_finer_than_the_samples_at_any_rate_unit_and_polarity(hz, jitter_s, sign):
    beats = beats_at(70, 40, scatter=0.05)
    ppg = pulse(beats, 40, hz, jitter_s)
    intervals = good(process(replace(ppg, values=sign * ppg.values))[1])
    assert len(intervals) >= 41
    assert interval_errors_s(intervals, beats).mean() < 0.006
    assert np.allclose(intervals.t[6:] - intervals.rr_s[6:], intervals.t[5:-1], rtol=0, atol=1e-5)


def test_a_beat_is_handed_over_within_two_seconds():
    ppg = pulse(beats_at(70, 30), 30)
    processor = PpgProcessor()
    delays = []
    for end in START + np.arange(0.25, 30, 0.25):
        now, ppg = ppg.split(end)
        delays += (end - processor.process(now, None, end)[1].t).tolist()
    assert len(delays) > 30
    assert max(delays) < 1.6
    assert np.mean(delays) < 1.2


@pytest.mark.parametrize("bpm", [60, 90, 120])
def test_an_irregular_pulse_keeps_its_quality_and_is_counted(bpm):
    beats = beats_at(bpm, 90, scatter=0.2)
    readings, intervals = process(pulse(beats, 90))
    assert len(good(intervals)) > 0.85 * ((beats > 0) & (beats < 90)).sum()
    assert np.median(interval_errors_s(good(intervals), beats)) < 0.008
    readings = good(readings[3:])
    counted = [np.interp(readings.t - START - back_s, beats, np.arange(len(beats))) for back_s in (0, 8)]
    assert len(readings) >= 38
    assert np.abs(readings.bpm - 7.5 * (counted[0] - counted[1])).mean() < 0.04 * bpm


def test_the_rate_holds_through_a_run_whose_beats_are_not_trusted():
    readings, intervals = process(*with_steps(pulse(beats_at(135, 60), 60), 170))
    assert np.abs(readings.bpm[4:] - 135).max() < 4
    assert len(good(readings)) > 24
    assert len(intervals) > 100
    assert not good(intervals)


@pytest.mark.parametrize("last_bpm", [None, 75, 150])
def test_a_burst_locks_quickly_even_from_a_wrong_last_rate(last_bpm):
    processor = PpgProcessor()
    processor.restart(last_bpm, 60)
    readings = good(process(pulse(beats_at(75, 10), 10), None, processor)[0])
    assert readings.t[0] <= START + (4 if last_bpm == 75 else 6)
    assert np.abs(readings.bpm - 75).max() < 3


@pytest.mark.parametrize("last_bpm", [90, 140])
def test_the_last_rate_settles_a_doubt(last_bpm):
    t = np.arange(250) / 25
    light = np.sin(2 * np.pi * t[:, None] * [90 / 60, 140 / 60]) @ [[1], [0.7]]
    processor = PpgProcessor()
    processor.restart(last_bpm, 10)
    readings = process(Samples(Stream.PPG, START + t, light, 25), None, processor)[0]
    assert readings.bpm[1] == pytest.approx(last_bpm, abs=6)


def test_it_leaves_a_wrong_lock():
    """Until the accelerometer joins in, the steps pass for the pulse."""
    ppg, acc = with_steps(pulse(beats_at(105, 90), 90), 165)
    ppg.values[: 25 * 40] = with_steps(replace(ppg, values=ppg.values * 0), 165)[0].values[: 25 * 40] + 4970
    readings = process(ppg, acc.split(START + 40)[1])[0]
    assert readings.bpm[18] == pytest.approx(165, abs=3)
    assert np.abs(readings.bpm[readings.t >= START + 60] - 105).max() < 4


@pytest.mark.parametrize("missing", [np.nan, np.inf, 1e300, None])
@pytest.mark.parametrize("gap_s", [0.04, 0.5, 6])
def test_no_interval_spans_a_gap(missing, gap_s):
    ppg = pulse(beats_at(60, 50), 50)
    gap = (ppg.t >= START + 20.39) & (ppg.t < START + 20.39 + gap_s)
    ppg.values[gap] = missing or 0
    readings, intervals = process(ppg if missing else ppg[~gap])
    assert not ((intervals.t > START + 20.4) & (intervals.t - intervals.rr_s < START + 20.4 + gap_s)).any()
    assert len(good(intervals)) > 35
    assert np.abs(good(readings).bpm - 60).max() < 4
    assert readings.quality[-1] > 0.9


def table(kind, seed=0):
    noise = np.random.default_rng(seed).normal(size=25 * 600)
    return {
        "flat": np.full(len(noise), 4095.0),
        "missing": noise * np.nan,
        "white": noise,
        "last bit": np.rint(noise / 5),
        "drifting": noise.cumsum(),
        "smooth": np.convolve(noise, np.hanning(9), "same"),
        "between the rails": np.sign(np.convolve(noise, np.hanning(15), "same")),
    }[kind]


@pytest.mark.parametrize("kind", ["flat", "missing", "white", "last bit", "between the rails"])
def test_a_band_on_a_table_gives_nothing_good(kind):
    light = table(kind)
    ppg = Samples(Stream.PPG, START + np.arange(len(light)) / 25, light[:, None], 25)
    processor = PpgProcessor()
    processor.restart(70, 10)
    readings, intervals = process(ppg, None, processor)
    assert len(readings) == 300
    assert not good(readings)
    assert good(intervals[intervals.rr_s <= LONGEST_RR_S]).rr_s.sum() < 0.03 * 600


def test_light_that_drifts_at_random_gives_only_stray_good_readings():
    shares = []
    beats_s = []
    for seed in range(20):
        light = table("drifting", seed)
        processor = PpgProcessor()
        processor.restart(70, 10)
        ppg = Samples(Stream.PPG, START + np.arange(len(light)) / 25, light[:, None], 25)
        readings, intervals = process(ppg, None, processor)
        shares.append(len(good(readings)) / len(readings))
        beats_s.append(good(intervals[intervals.rr_s <= LONGEST_RR_S]).rr_s.sum())
    assert np.mean(shares) < 0.005
    assert np.mean(beats_s) < 0.03 * 600


def test_noise_in_the_band_of_a_pulse_is_seldom_good_and_never_sure():
    light = table("smooth")
    readings, intervals = process(Samples(Stream.PPG, START + np.arange(len(light)) / 25, light[:, None], 25))
    assert len(good(readings)) < 0.02 * len(readings)
    assert readings.quality.max() < 0.75
    assert good(intervals).rr_s.sum() < 0.15 * 600


def test_a_clipped_pulse_is_not_trusted():
    ppg = pulse(beats_at(70, 30), 30)
    readings, intervals = process(replace(ppg, values=np.minimum(ppg.values, np.percentile(ppg.values, 35))))
    assert not good(readings)
    assert not good(intervals)


@pytest.mark.parametrize("kind", ["flat", "missing", "white"])
def test_a_dead_channel_does_no_harm(kind):
    beats = beats_at(70, 30)
    ppg = pulse(beats, 30)
    readings, intervals = process(replace(ppg, values=np.column_stack((1e4 * table(kind)[: len(ppg)], ppg.values))))
    assert np.abs(readings.bpm[3:] - 70).max() < 3
    assert len(good(intervals)) > 30
    assert interval_errors_s(good(intervals), beats).mean() < 0.006


def test_another_band_can_take_over():
    processor = PpgProcessor()
    first = pulse(beats_at(70, 60), 30)
    second = pulse(beats_at(70, 60), 60, hz=55).split(START + 30)[1]
    process(first, None, processor)
    readings, intervals = process(replace(second, values=-second.values.repeat(3, axis=1)), None, processor)
    assert np.abs(readings.bpm[3:] - 70).max() < 3
    assert len(good(intervals)) > 29


def test_nothing_is_said_or_kept_while_no_ppg_flows():
    ppg, acc = with_steps(pulse(beats_at(70, 10), 10), 120)
    processor = PpgProcessor()
    process(ppg, acc, processor)
    for start in range(10, 600, 10):
        assert not any(processor.process(None, replace(acc, t=acc.t + start), START + start + 10))
    assert len(processor._acc._held) < 25


def troubled():
    ppg, acc = with_steps(pulse(beats_at(80, 150, scatter=0.1), 150, hz=54.7, jitter_s=0.002), 150)
    calm = pulse(beats_at(80, 150, scatter=0.1), 150, hz=54.7, jitter_s=0.002)
    ppg.values[:4000] = calm.values[:4000]
    acc.values[:900] = 1
    ppg = replace(ppg, values=ppg.values + np.random.default_rng(0).normal(0, 2, (len(ppg), 2)))
    ppg.values[700:720] = ppg.values[1500:1900, 1] = np.nan
    return ppg[np.r_[:1000, 1010:1200, 1400 : len(ppg)]], acc[np.r_[20:1200, 1300 : len(acc)]]


TROUBLED = troubled()


@given(st.lists(st.floats(0, 150) | st.integers(0, 150), max_size=40))
def test_the_cut_of_the_calls_does_not_matter(cuts):
    whole = in_calls(*TROUBLED, [START + 150])
    cut = in_calls(*TROUBLED, [START + end for end in (*sorted(cuts), 150)])
    for one, other in zip(whole, cut, strict=True):
        assert len(good(one)) > 30
        for column, same in zip(astuple(one), astuple(other), strict=True):
            np.testing.assert_allclose(column, same, rtol=0, atol=1e-6)


def test_a_restart_undoes_what_was_worked_ahead():
    """The part that is never taken has the other polarity, which would otherwise turn the next burst over."""
    ppg = pulse(beats_at(70, 80), 80)
    first, rest = ppg.split(START + 10)
    never_taken, second = rest.split(START + 70)
    plain = PpgProcessor()
    ahead = PpgProcessor()
    ahead.work(join([first, replace(never_taken, values=10_000 - never_taken.values)]), None, START + 70)
    np.testing.assert_equal(astuple(ahead.take(START + 10)[1]), astuple(process(first, None, plain)[1]))
    for processor in (plain, ahead):
        processor.restart(70, 60)
    np.testing.assert_equal(astuple(process(second, None, ahead)[1]), astuple(process(second, None, plain)[1]))


def test_no_acceleration_gives_the_same_whether_or_not_some_comes_later():
    """Without any, the search for movement is left out."""
    ppg, acc = with_steps(pulse(beats_at(70, 40), 40), 150)
    acc = acc.split(START + 25)[1]
    np.testing.assert_equal(astuple(in_calls(ppg, acc, [START + 20, START + 40])[0]), astuple(process(ppg, acc)[0]))


def test_it_needs_only_numpy():
    code = "import sys; from gatewayd.signals.ppg import PpgProcessor; PpgProcessor(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "onnxruntime", "jax"} & set(loaded)


def test_evenness_tells_a_regular_pulse_from_af():
    regular, af = (process(pulse(beats_at(75, 240, scatter), 240))[0].evenness[3:] for scatter in (0.02, 0.22))
    assert regular.min() > 0.7
    assert np.median(af) < 0.3


def test_a_few_beats_and_a_fast_heart_have_no_evenness():
    assert not process(pulse(beats_at(75, 7), 7))[0].evenness.any()
    assert not process(pulse(beats_at(140, 30), 30))[0].evenness.any()
