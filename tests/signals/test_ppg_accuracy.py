"""Floors on real recordings. The tracker was trained on the wrist sets, so those guard against regressions only."""

from dataclasses import replace

import numpy as np
import pytest

from gatewayd.recordings.reader import read_recording
from gatewayd.signals.ppg import PpgProcessor
from gatewayd.signals.samples import GOOD_QUALITY, Samples, Stream
from gatewayd.training.pulse.examples import read_sources
from gatewayd.training.pulse.hearts import Episode
from gatewayd.training.pulse.scores import FAR_BPM, interval_error_s, score
from gatewayd.training.pulse.walks import patient_on_a_walk, walk_starts


@pytest.mark.parametrize(
    ("name", "most_bpm", "least_good", "doubted_worse"),
    [
        ("spc2015_run", 1.3, 0.75, 2.5),
        ("spc2015_arm", 2.5, 0.48, 2.5),  # a burst is often too short to tell the pulse from the arm
        ("galaxy_ppg", 3.0, 0.75, 2.5),
        ("bami1", 1.8, 0.8, 1.3),  # even the doubted readings are nearly right
    ],
)
def test_the_rate_and_its_quality_at_the_wrist(data, name, most_bpm, least_good, doubted_worse):
    scores = [score(source) for source in read_sources(data / "wrist" / name)]
    assert np.mean([s.always[0].mean() for s in scores]) < most_bpm
    for error, quality, _ in (np.hstack([s.always for s in scores]), np.hstack([s.bursts for s in scores])):
        good = quality >= GOOD_QUALITY
        assert good.mean() > least_good
        assert (error[good] <= 5).mean() > 0.88
        assert error[~good].mean() > doubted_worse * error[good].mean()


@pytest.mark.parametrize(
    ("name", "least_good", "most_far"),
    [
        ("ppg_dalia", 0.75, 0.01),
        ("wrist_exercise", 0.25, 0.03),  # in two thirds of it, the pulse can't be told from the arm
    ],
)
def test_good_readings_are_seldom_far_off_in_daily_life(data, name, least_good, most_far):
    error, quality, _ = np.hstack([score(source).always for source in read_sources(data / "daily_ppg" / name)])
    good = quality >= GOOD_QUALITY
    assert good.mean() > least_good
    assert (error[good] > FAR_BPM).mean() < most_far


def test_a_slow_heart_on_a_real_walk_is_seldom_read_double(data):
    found = []
    for seed, source in enumerate(read_sources(data / "wrist" / "bami1")):
        random = np.random.default_rng(seed)
        for bpm in (33, 36, 40):
            patient = patient_on_a_walk(
                source, random.choice(walk_starts(source)), random, Episode("regular", bpm, 120)
            )
            found.append(score(patient).always)
    error, quality, _ = np.hstack(found)
    good = quality >= GOOD_QUALITY
    assert good.mean() > 0.4
    assert (error[good] > FAR_BPM).mean() < 0.06  # it is 0.33 for weights that have met no such heart


def test_a_reported_deep_notch_reads_as_one_beat(data):
    light = np.loadtxt(data / "reported" / "ppg-deep-notch" / "finger.csv", skiprows=1)
    readings, _ = PpgProcessor().process(Samples(Stream.PPG, np.arange(len(light)) / 25, light[:, None], 25), None, 120)
    assert readings.bpm[3:] == pytest.approx(98, abs=5)


def test_one_channel_at_25_hz_with_acceleration_at_12_5_hz(data):
    errors = []
    for source in read_sources(data / "wrist" / "spc2015_run"):
        ppg = replace(source.ppg, t=source.ppg.t[::5], values=source.ppg.values[::5, :1], hz=25)
        errors.append(score(replace(source, ppg=ppg, acc=replace(source.acc[::10], hz=12.5))).always[0].mean())
    assert np.mean(errors) < 2.5


def test_good_wrist_intervals_match_a_chest_strap(data):
    for source, path in zip(
        read_sources(data / "wrist" / "galaxy_ppg"), sorted(data.glob("wrist/galaxy_ppg/*.npz")), strict=True
    ):
        intervals = PpgProcessor().process(source.ppg, source.acc, source.ppg.t[-1])[1]
        error_s = interval_error_s(intervals, np.load(path)["ref_beat_t"])[intervals.quality >= GOOD_QUALITY]
        assert len(error_s) > 0.35 * len(intervals)
        assert np.median(error_s) < 0.009
        assert (error_s < 0.05).mean() > 0.93


def test_fibrillation_keeps_good_intervals_and_readings(data):
    shares = []
    for path in sorted(data.glob("ppg_af/*/af_*.npz")):
        readings, intervals = PpgProcessor().process(read_recording(path).samples(Stream.PPG, 0, 600), None, 600)
        shares.append([(part.quality >= GOOD_QUALITY).mean() for part in (readings, intervals)])
    assert (np.mean(shares, axis=0) > 0.85).all()
