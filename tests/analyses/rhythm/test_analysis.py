import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from gatewayd.analyses.rhythm.analysis import EVEN_PROBABILITY
from gatewayd.analyses.rhythm.settings import RhythmSettings
from gatewayd.contract.payloads import encode
from gatewayd.engine.monitor import Monitor
from gatewayd.engine.settings import MonitorSettings
from gatewayd.recordings.player import Player
from gatewayd.recordings.recording import Recording, Track, beat_track
from gatewayd.recordings.replay import replay
from gatewayd.signals.samples import Stream
from gatewayd.training.pulse.hearts import Episode, band_noise
from gatewayd.training.pulse.patients import patient
from gatewayd_sim.wearer import Doing, SyntheticWearer
from tests.analyses.heart_rate.bench import bursts
from tests.engine.test_monitor import drive, of, started
from tests.messages import as_messages, assert_valid

ALWAYS = MonitorSettings(policy="always")
ADAPTIVE = MonitorSettings()
MINUTE = 60


def living(minutes, af=(), streams=(Stream.BEATS,), doing=Doing.REST, **more):
    spans = [(MINUTE * a, MINUTE * b) for a, b in af]
    return SyntheticWearer.living(plan=[(doing, MINUTE * minutes + 2)], af=spans, **more).recording(streams)


def af_alerts(results):
    return [alert for alert in of("alert", results) if alert.type == "af"]


def minute_of(time, recording):
    return (time - recording.origin) / MINUTE


def burst_lengths(results):
    switches = [switch.time for switch in of("sensor", results)]
    return np.array(switches[1::2]) - np.array(switches[: len(switches) // 2 * 2 : 2])


@pytest.mark.parametrize("streams", [(Stream.BEATS,), (Stream.PPG, Stream.ACC)])
def test_each_clock_minute_has_its_verdict(streams):
    recording = living(12, af=[(4, 8)], streams=streams)
    rhythms = of("rhythm", replay(recording, ALWAYS))
    assert [minute_of(r.time, recording) for r in rhythms] == list(range(1, 13))
    assert [r.verdict for r in rhythms] == ["not_af"] * 4 + ["af"] * 4 + ["not_af"] * 4
    assert {r.method for r in rhythms} == {"intervals"}


@pytest.mark.parametrize(
    "settings", [ALWAYS, ADAPTIVE, MonitorSettings(budget=0.1), MonitorSettings(policy="interval")]
)
def test_an_episode_is_raised_once_with_its_beats_and_cleared_once(settings):
    recording = living(110, af=[(10, 70)])
    results = list(replay(recording, settings))
    raised, cleared = af_alerts(results)
    assert (raised.state, cleared.state, raised.episode) == ("raised", "cleared", cleared.episode)
    assert 9 <= minute_of(raised.onset, recording) <= 16
    assert 21 <= minute_of(raised.time, recording) <= 35
    assert 64 <= minute_of(cleared.end, recording) <= 71
    assert 78 <= minute_of(cleared.time, recording) <= 90
    assert sum(raised.evidence["rr_ms"]) >= 30_000
    assert np.std(raised.evidence["rr_ms"]) > 3 * np.std(cleared.evidence["rr_ms"])
    for kind, payload in as_messages(results):
        assert_valid(kind, payload)


def test_a_short_run_is_called_but_raises_no_alert():
    results = list(replay(living(40, af=[(5, 11), (25, 31)]), ALWAYS))
    assert sum(r.verdict == "af" for r in of("rhythm", results)) == 12
    assert not af_alerts(results)


def test_a_healthy_rhythm_is_read_from_routine_bursts_alone():
    rhythms = of("rhythm", replay(living(60), ADAPTIVE))
    assert len(rhythms) > 30
    assert {r.verdict for r in rhythms} == {"not_af"}
    assert np.mean([r.time - r.start <= 15 for r in rhythms]) > 0.9


def test_a_first_call_of_af_rests_on_thirty_seconds_and_a_confirmed_episode_backs_off():
    recording = living(180, af=[(10, 180)])
    results = list(replay(recording, ADAPTIVE))
    calls = [r for r in of("rhythm", results) if r.verdict == "af"]
    assert calls[0].time - calls[0].start >= 30
    later = [r.time - r.start for r in calls if r.time > af_alerts(results)[0].time]
    assert 0 < np.mean(np.array(later) >= 30) < 0.3
    assert burst_lengths(results).sum() <= 0.2 * recording.duration_s + 300


def test_permanent_af_is_called_from_routine_bursts_alone():
    rhythms = of("rhythm", replay(living(40, af=[(0, 40)]), MonitorSettings(permanent_af=True)))
    assert np.median([r.time - r.start for r in rhythms[:5]]) <= 15
    assert np.mean([r.verdict == "af" for r in rhythms]) > 0.6


def test_a_slow_pulse_still_gets_read():
    rhythms = of("rhythm", replay(living(30, resting_bpm=33), ADAPTIVE))
    assert sum(r.verdict == "not_af" for r in rhythms) >= 4
    assert all(r.verdict != "af" for r in rhythms)


def test_a_lost_signal_clears_nothing():
    plan = [(Doing.REST, 30 * MINUTE), (Doing.OFF_WRIST, 120 * MINUTE), (Doing.REST, 15 * MINUTE)]
    recording = SyntheticWearer.living(plan=plan, af=[(0, 30 * MINUTE)]).recording([Stream.BEATS])
    _, cleared = af_alerts(replay(recording, ALWAYS))
    assert minute_of(cleared.time, recording) >= 160


@pytest.mark.parametrize("streams", [(Stream.BEATS, Stream.ACC), (Stream.RATE, Stream.ACC)])
def test_a_moving_wrist_is_unreadable(streams):
    rhythms = of("rhythm", replay(living(3, af=[(0, 3)], streams=streams, doing=Doing.WALK), ALWAYS))
    assert {(r.verdict, r.reason, r.af_probability) for r in rhythms[:3]} == {("unreadable", "moving", None)}


def test_noise_in_place_of_ppg_is_never_read():
    noise = np.random.default_rng(0).normal(size=(25 * 240, 1))
    rhythms = of("rhythm", replay(Recording(tracks={Stream.PPG: Track(noise, 25.0)}), ALWAYS))
    assert {(r.verdict, r.reason) for r in rhythms} == {("unreadable", "poor_signal")}


@pytest.mark.parametrize(
    "pattern_s",
    [[0.857], [0.52, 1.14], [0.83, 0.5, 1.16], [0.8, 0.82, 0.81, 0.79, 1.62], [0.8, 0.81, 0.35, 0.45, 0.79, 0.8]],
    ids=["paced", "bigeminy", "trigeminy", "missed beats", "false beats"],
)
def test_a_patterned_rhythm_is_not_af(pattern_s):
    rr = np.resize(pattern_s, 400) + np.random.default_rng(1).normal(0, 0.008 * (len(pattern_s) > 1), 400)
    rhythms = of("rhythm", replay(Recording(tracks={Stream.BEATS: beat_track(np.cumsum(rr))}), ALWAYS))
    assert {r.verdict for r in rhythms} == {"not_af"}


def test_pulse_rate_alone_finds_af_under_a_stricter_rule():
    recording = by_rate_alone(living(130, af=[(20, 130)]))
    results = list(replay(recording, ALWAYS))
    verdicts = [r.verdict for r in of("rhythm", results) if r.method == "pulse_rate"]
    assert set(verdicts[:20]) == {"not_af"}
    assert verdicts[45:130].count("af") > 60
    (raised,) = af_alerts(results)
    assert minute_of(raised.time, recording) >= 65
    assert "pulse rate alone" in raised.text
    assert len(raised.evidence["bpm"]) == 12


def by_rate_alone(recording):
    beats = recording.tracks.pop(Stream.BEATS).t
    grid = np.arange(5.0, beats[-1], 5)
    recording.tracks[Stream.RATE] = Track(np.rint(12 * np.diff(np.interp(grid, beats, range(len(beats))))), t=grid[1:])
    return recording


def test_a_band_with_only_a_rate_is_screened_a_few_times_an_hour():
    results = list(replay(by_rate_alone(living(180)), ADAPTIVE))
    read = [r for r in of("rhythm", results) if r.verdict != "unreadable"]
    assert 6 <= len(read) <= 12
    assert {(r.method, r.verdict) for r in read} == {("pulse_rate", "not_af")}
    assert np.median(burst_lengths(results)) <= 20


def test_af_in_a_band_with_only_a_rate_is_alerted_within_the_budget():
    recording = by_rate_alone(living(240, af=[(30, 240)]))
    results = list(replay(recording, ADAPTIVE))
    (raised,) = af_alerts(results)
    assert 75 <= minute_of(raised.time, recording) <= 180
    assert burst_lengths(results).sum() <= 0.2 * recording.duration_s + 300


def fidgety(recording, seconds_of_the_minute):
    """The wrist shakes, and its light is noise, in these seconds of each minute."""
    random = np.random.default_rng(0)
    for stream, size in ((Stream.ACC, 150), (Stream.PPG, 300)):
        values = recording.tracks[stream].values
        moving = np.isin(np.arange(len(values)) // 25 % 60, seconds_of_the_minute)
        values[moving] += random.integers(-size, size, values[moving].shape).astype(values.dtype)
    return recording


def test_af_is_alerted_at_a_wrist_that_is_never_still_for_thirty_seconds():
    recording = living(45, af=[(10, 45)], streams=(Stream.PPG, Stream.ACC), doing=Doing.SLEEP)
    (raised,) = af_alerts(replay(fidgety(recording, [*range(10), *range(25, 35), *range(55, 60)]), ADAPTIVE))
    assert minute_of(raised.time, recording) <= 35


def test_a_spoilt_look_is_tried_again_when_the_wrist_is_still():
    recording = living(40, streams=(Stream.PPG, Stream.ACC), doing=Doing.SLEEP)
    results = list(replay(fidgety(recording, range(33, 60)), ADAPTIVE))
    retries = [switch.time % 60 for switch in of("sensor", results) if switch.on and switch.reason == "af_check"]
    assert len(retries) > 10
    assert max(retries) <= 30
    assert sum(r.verdict == "not_af" for r in of("rhythm", results)) > 10


def test_a_stretch_is_cut_short_when_the_wrist_starts_to_move():
    def longest_from_the_half_minute(seconds_of_the_minute):
        recording = living(12, af=[(0, 12)], streams=(Stream.PPG, Stream.ACC), doing=Doing.SLEEP)
        found = bursts(list(replay(fidgety(recording, seconds_of_the_minute), ADAPTIVE)))
        return max(length for start, length, _ in found if start % 60 == 30)

    assert longest_from_the_half_minute([]) >= 35
    assert longest_from_the_half_minute([*range(45, 60), *range(15)]) == 25


def through_noise(episodes, from_s=0):
    """The noise is faster than the pulse, so it hides single beats and leaves the rate."""
    recording = patient(episodes, seed=3)
    light = recording.tracks[Stream.PPG].values[25 * from_s :]
    light += 9 * band_noise(len(light), 25, 5, 0.3, np.random.default_rng(0))[:, None]
    return recording


def test_an_even_wave_is_regular_where_noise_hides_its_beats():
    rhythms = of("rhythm", replay(through_noise([Episode("regular", 66, 900)]), ADAPTIVE))
    assert sum(rhythm.af_probability == EVEN_PROBABILITY for rhythm in rhythms) >= 5


def test_an_even_wave_does_not_speak_against_af_that_was_found():
    recording = through_noise([Episode("af", 90, 300), Episode("regular", 66, 600)], from_s=300)
    rhythms = of("rhythm", replay(recording, ADAPTIVE))
    next_verdict = [rhythm for rhythm in rhythms if rhythm.verdict == "not_af"][:1]
    assert "af" in {rhythm.verdict for rhythm in rhythms}
    assert EVEN_PROBABILITY not in [rhythm.af_probability for rhythm in next_verdict]


@pytest.mark.parametrize("bpm", [66, 75])
def test_af_that_is_too_noisy_for_a_call_gets_no_all_clear(bpm):
    verdicts = [rhythm.verdict for rhythm in of("rhythm", replay(through_noise([Episode("af", bpm, 900)]), ADAPTIVE))]
    assert len(verdicts) > 10
    assert "not_af" not in verdicts


def test_bigeminy_at_the_wrist_is_never_called_af():
    wearer = SyntheticWearer.living(plan=[(Doing.REST, 30 * MINUTE)])
    wearer.beats_s = np.cumsum(np.resize([0.52, 1.06], 2270) * np.random.default_rng(0).normal(1, 0.015, 2270))
    verdicts = [r.verdict for r in of("rhythm", replay(wearer.recording([Stream.PPG, Stream.ACC]), ADAPTIVE))]
    assert verdicts.count("not_af") > 10
    assert "af" not in verdicts


@pytest.mark.parametrize(("saved_at", "expected"), [(8, ["raised", "cleared"]), (20, ["cleared"])])
def test_a_suspicion_or_an_episode_saved_by_release_0_1_goes_on(saved_at, expected):
    saved = json.loads(Path(__file__).with_name("released_states.json").read_text())[str(saved_at)]
    recording = living(60, af=[(0, 30)])
    monitor, player = started(recording, ALWAYS)
    drive(monitor, player, recording.origin + saved_at * MINUTE, 60)
    state = {name: part for name, part in monitor.snapshot().items() if not name.startswith("rhythm/")}
    monitor, player = started(recording, ALWAYS, state | {f"rhythm/{name}": part for name, part in saved.items()})
    results = drive(monitor, player, recording.origin + 60 * MINUTE, 60) + list(replay_end(monitor, recording))
    assert not monitor.faults()
    assert [alert.state for alert in af_alerts(results)] == expected
    assert minute_of(af_alerts(results)[0].time, recording) <= (14 if saved_at == 8 else 42)
    assert of("af_burden", results)[0].af_minutes == pytest.approx(30, abs=1.5)


def replay_end(monitor, recording):
    monitor.finish(recording.origin + recording.duration_s)
    return monitor.take_results()


def test_a_band_that_promises_beats_and_sends_none_is_read_by_its_rate():
    recording = living(5, streams=[Stream.RATE])
    recording.tracks[Stream.BEATS] = beat_track(np.empty(0))
    rhythms = of("rhythm", replay(recording, ALWAYS))
    assert [(r.method, r.verdict) for r in rhythms] == [("pulse_rate", "not_af")] * 5


def test_an_episode_survives_restarts_and_shows_in_the_status():
    recording = living(50, af=[(0, 30)])
    monitor, player = started(recording, ALWAYS)
    results = []
    statuses = []
    for minutes in (8, 20, 35, 50):
        results += drive(monitor, player, recording.origin + minutes * MINUTE, 60)
        statuses.append(monitor.status())
        monitor, player = started(recording, ALWAYS, json.loads(encode(monitor.snapshot())))
    assert [alert.state for alert in af_alerts(results)] == ["raised", "cleared"]
    assert minute_of(af_alerts(results)[0].time, recording) <= 14
    assert [s["rhythm"] for s in statuses] == ["af", "af", "not_af", "not_af"]
    assert [bool(s["af_since"]) for s in statuses] == [False, True, True, False]


def test_a_snapshot_in_mid_burst_changes_nothing():
    recording = living(25, af=[(3, 25)])
    expected = list(replay(recording, ADAPTIVE))
    monitor, player = started(recording, ADAPTIVE)
    results = []
    while monitor.time < recording.origin + 24 * MINUTE:
        results += drive(monitor, player, monitor.time + 35)
        monitor.reload("rhythm")
        assert len(encode([part for name, part in monitor.snapshot().items() if name.startswith("rhythm/")])) < 2000
    assert of("rhythm", results) == [r for r in of("rhythm", expected) if r.time <= of("rhythm", results)[-1].time]
    assert af_alerts(results) == af_alerts(expected) != []


def test_muting_silences_the_alert_but_not_the_verdicts_and_unmuting_raises_it():
    recording = living(25, af=[(0, 25)])
    monitor = Monitor(ALWAYS, recording.origin)
    player = Player(recording)
    monitor.attach("recording", player.capabilities, monitor.time)
    monitor.mute("af")
    results = drive(monitor, player, recording.origin + 20 * MINUTE, 60)
    assert not af_alerts(results)
    assert {r.verdict for r in of("rhythm", results)} == {"af"}
    monitor.mute("af", False)
    (raised,) = af_alerts(drive(monitor, player, recording.origin + 22 * MINUTE, 60))
    assert minute_of(raised.onset, recording) < 1


def test_the_rule_can_be_set():
    recording = living(10, af=[(0, 10)])
    (raised,) = af_alerts(
        replay(recording, MonitorSettings(policy="always", rhythm=RhythmSettings(alert_after_minutes=4)))
    )
    assert minute_of(raised.time, recording) <= 6


@pytest.mark.parametrize(("settings", "measured"), [(ALWAYS, (0.7, 0.8)), (ADAPTIVE, (0.05, 0.3))])
def test_each_day_has_its_burden_beside_the_time_that_was_read(settings, measured):
    plan = [(Doing.REST, 150 * MINUTE), (Doing.OFF_WRIST, 30 * MINUTE), (Doing.REST, 30)]
    start = datetime(2025, 3, 3, 23, tzinfo=UTC)
    recording = SyntheticWearer.living(plan=plan, start=start, af=[(0, 30 * MINUTE)]).recording([Stream.BEATS])
    first, second = of("af_burden", replay(recording, settings))
    assert (minute_of(first.start, recording), minute_of(first.time, recording), second.start) == (0, 60, first.time)
    assert first.af_share == pytest.approx(0.5, abs=0.06)
    assert first.readable_share > 0.9
    assert second.af_share == 0
    assert second.readable_share == pytest.approx(0.75, abs=0.05)
    assert measured[0] < second.measured_share < measured[1]


def test_a_day_without_a_readable_minute_has_no_burden():
    (burden,) = of("af_burden", replay(living(5, streams=[Stream.ACC]), ALWAYS))
    assert (burden.af_share, burden.af_minutes, burden.readable_share) == (None, None, 0)


def test_a_link_lost_in_mid_minute_still_gives_that_minutes_beats_a_verdict():
    recording = living(3)
    monitor, player = started(recording, ALWAYS)
    results = drive(monitor, player, recording.origin + 100)
    monitor.detach("recording", recording.origin + 100)
    monitor.advance(recording.origin + 180)
    first, second = of("rhythm", results + monitor.take_results())
    assert (second.start, second.verdict) == (first.time, "not_af")
    assert second.time == pytest.approx(recording.origin + 100, abs=1.5)
