import math

import numpy as np
import pytest

from gatewayd.analyses.heart_rate.policies.adaptive import Adaptive
from gatewayd.analyses.heart_rate.policies.bursts import Bursts
from gatewayd.analyses.heart_rate.policies.habits import Habits
from gatewayd.analyses.heart_rate.policies.movement import Step
from gatewayd.analyses.heart_rate.policies.tracker import MOVEMENT_FEATURES, Situation, Tracker
from gatewayd.contract.measurement import Measurement, measure
from gatewayd.contract.observations import Span
from gatewayd.contract.payloads import encode
from gatewayd.contract.requests import Request, Urgency
from gatewayd.engine.arbiter import FREE_AT_FIRST_S
from gatewayd.errors import InputError
from gatewayd.models import heart_rate_prior
from gatewayd.recordings.recording import Track
from gatewayd.recordings.replay import replay
from gatewayd.signals.samples import NO_INTERVALS, Readings, Stream
from gatewayd_sim.wearer import SyntheticWearer
from tests.analyses.heart_rate.bench import T0, Bench, bursts, of, settings

NO_CURVES = {"curves": {"budget_share": 0}}
NO_SCREENING = {"rhythm": {"screen_by_rate": False}}


@pytest.fixture(scope="module")
def wearer():
    return SyntheticWearer.living(4 * 3600, seed=5)


def error_bpm(wearer, results):
    truth = wearer.bpm.reshape(-1, 60).mean(axis=1)
    return np.mean([abs(m.bpm - bpm) for m, bpm in zip(of("heart_rate", results), truth, strict=False)])


def by_the_minute(track):
    totals = track.values.reshape(-1, 60, *track.values.shape[1:]).sum(axis=1)
    return Track(totals, t=track.t[59::60])


@pytest.mark.parametrize(
    ("stream", "tallied"),
    [(Stream.ACC, False), (Stream.COUNTS, False), (Stream.COUNTS, True), (Stream.STEPS, False), (Stream.STEPS, True)],
)
def test_it_beats_holding_the_last_value_with_any_kind_of_movement(wearer, stream, tallied):
    recording = wearer.recording([stream, Stream.RATE], acc_hz=12.5)
    if tallied:
        recording.tracks[stream] = by_the_minute(recording.tracks[stream])
    held = error_bpm(wearer, replay(wearer.recording([Stream.RATE]), settings(policy="interval", budget=0.1)))
    assert error_bpm(wearer, replay(recording, settings(budget=0.1, **NO_CURVES))) < 0.6 * held


@pytest.mark.parametrize("budget", [0.01, 0.05, 0.2, 0.5, 0.9])
def test_the_budget_is_spent_and_not_passed(wearer, budget):
    results = list(replay(wearer.recording([Stream.COUNTS, Stream.RATE]), settings(budget=budget)))
    on_s = sum(length for _, length, _ in bursts(results))
    earned_s = budget * 4 * 3600
    assert 0.8 * earned_s < on_s <= earned_s + FREE_AT_FIRST_S


def test_the_budget_holds_in_permanent_af_and_the_bursts_go_on():
    recording = SyntheticWearer.living(4 * 3600, af=[(0, 4 * 3600)]).recording([Stream.BEATS])
    starts, lengths, _ = zip(*bursts(list(replay(recording, settings()))), strict=True)
    assert sum(lengths) <= 0.2 * 4 * 3600 + FREE_AT_FIRST_S
    assert max(np.diff(starts) - lengths[:-1]) <= 420


def test_a_prediction_rises_with_a_walk_that_nothing_has_measured():
    bench = Bench(budget=0.02, **NO_CURVES)
    rest = of("heart_rate", bench.live(20))[-1]
    bench.obeys = False
    walk = of("heart_rate", bench.live(3, None, 110))[-1]
    assert walk.source == "predicted"
    assert walk.bpm > rest.bpm + 8
    assert walk.high - walk.low > rest.high - rest.low


def test_bursts_come_more_often_in_movement_and_go_on_at_rest():
    bench = Bench(budget=0.1, **NO_CURVES)
    counts = {0: 0, 100: 0}
    for steps in [0, 100] * 4:
        results = bench.live(30, lambda t, steps=steps: 65 + steps * (0.3 + 0.1 * math.sin(t / 37)), steps)
        counts[steps] += len(bursts(results))
    assert counts[100] > 1.5 * counts[0]
    assert max(np.diff([start for start, _, _ in bursts(bench.results)])) <= 7 * 60


@pytest.mark.parametrize("step_bpm", [-18, 25])
def test_a_step_in_resting_rate_is_followed_within_an_hour(step_bpm):
    bench = Bench(budget=0.05)
    for _ in range(8):
        bench.live(55, 72)
        bench.live(5, 100, 100)
    bench.live(30, 72)
    bench.live(40, 72 + step_bpm)
    for minute in of("heart_rate", bench.live(20, 72 + step_bpm)):
        assert minute.bpm == pytest.approx(72 + step_bpm, abs=3)


def test_a_sudden_jump_at_rest_is_not_taken_for_a_glitch():
    bench = Bench()
    bench.live(60, 62)
    assert of("heart_rate", bench.live(6, 160))[-1].bpm > 145


def test_the_learners_find_a_wearers_own_response_to_a_walk():
    def last_hours_error_bpm(learners):
        bench = Bench(budget=0.05, heart_rate={"adaptive": {"learners": learners}}, **NO_SCREENING, **NO_CURVES)
        random = np.random.default_rng(0)
        errors = []
        for walks in [False, True] * 45:
            bpm = 64 if walks else 60  # as on a beta blocker
            minutes = of("heart_rate", bench.live(int(random.integers(2, 12)), bpm, 100 * walks))
            errors += [abs(minute.bpm - bpm) for minute in minutes]
        return np.mean(errors[-180:])

    assert last_hours_error_bpm(8) < 0.8 * last_hours_error_bpm(0)


def test_the_quick_bound_on_the_variance_holds_and_changes_no_result(wearer, monkeypatch):
    recording = wearer.recording([Stream.COUNTS, Stream.RATE])
    chosen = settings(budget=0.35)
    quick = list(replay(recording, chosen))
    most_variance = Adaptive._most_variance
    margins = []

    def no_bound(policy):
        margins.append(most_variance(policy) - policy._variance())
        return 1e30

    monkeypatch.setattr(Adaptive, "_most_variance", no_bound)
    assert list(replay(recording, chosen)) == quick
    assert min(margins) >= 0


def test_a_rate_far_from_the_usual_one_is_pulled_back_no_harder():
    habits = Habits()
    habits.note(0.0)
    fast, faster = (habits.features(Situation(np.zeros(0), bpm, 1.0, 1.0), 12) for bpm in (40, 100))
    assert fast.any()
    np.testing.assert_array_equal(fast, faster)


def test_a_reading_counts_by_its_quality():
    moved = []
    for quality in (1, 0.6, 0.3):
        tracker = Tracker(heart_rate_prior.load()[0])
        for reading in [Measurement(70, 5, 1)] * 6 + [None] * 18:
            tracker.step(Step(0, reading), "acc", np.zeros(MOVEMENT_FEATURES))
        tracker.take_minute()
        tracker.step(Step(0, Measurement(80, 5, quality)), "acc", np.zeros(MOVEMENT_FEATURES))
        moved.append(tracker.take_minute().bpm - 70)
    assert moved[0] > moved[1] + 1 > moved[2] + 2 > 2


@pytest.mark.parametrize(("band", "length_s"), [({}, 15), ({"warm_up_s": 25}, 30), ({"shortest_burst_s": 5}, 10)])
def test_a_burst_is_as_short_as_the_band_allows(band, length_s):
    assert {length for _, length, _ in bursts(Bench(band, **NO_SCREENING).live(20))} == {length_s}


@pytest.mark.parametrize(("quality", "length_s"), [(0.95, 10), (0.6, 15), (0.35, 35), (0.05, 20)])
def test_a_burst_ends_when_the_reading_is_good_or_hopeless(quality, length_s):
    plan = Bursts(asking=Request("routine", Urgency.ROUTINE))
    end = 5
    while plan.asking:
        end += 5
        pulse = Readings(*np.array([[end - 1], [70], [quality], [5]], float))
        plan.on_tick(Span(end - 5, end, pulse, NO_INTERVALS, sensor_on_s=5, measuring_since=5), measure(pulse, 0.25))
    assert end == length_s


def test_without_a_pulse_it_gives_up_and_tries_again_within_the_budget():
    lengths = [length for _, length, _ in bursts(Bench(**NO_CURVES).live(120, None, 40))]
    assert set(lengths) == {35}
    assert 800 < sum(lengths) <= 1440 + FREE_AT_FIRST_S


def test_the_longest_gap_wins_over_the_budget():
    found = bursts(Bench(budget=0.01, heart_rate={"longest_gap_minutes": 2}, **NO_SCREENING).live(90))
    assert max(np.diff([start for start, _, _ in found])) == 135
    assert found[-1][2] == "longest_gap"


def test_a_low_battery_thins_the_bursts():
    full = Bench()
    low = Bench()
    low.battery(18)
    assert len(bursts(low.live(120))) < 0.65 * len(bursts(full.live(120)))


def test_after_a_long_pause_it_measures_afresh():
    bench = Bench()
    bench.live(20.5, 60)
    bench.monitor.pause(3 * 3600)
    assert not of("heart_rate", bench.live(180, 60))
    after = bench.live(2.5, 95)
    assert of("sensor", after)[0].time == T0 + 60 * 200.5
    assert of("heart_rate", after)[1].bpm == pytest.approx(95, abs=5)


def test_little_of_the_state_changes_in_a_minute():
    bench = Bench()
    bench.live(120, lambda t: 80 + 9 * math.sin(t / 99), 20)
    before = bench.monitor.snapshot()
    bench.live(1)
    changed = [v for k, v in bench.monitor.snapshot().items() if k.startswith("heart_rate") and v != before.get(k)]
    assert len(encode(changed)) < 4000


@pytest.mark.parametrize("content", [None, b"", b"\xff\x00", b"{}", b'{"format": 2}'])
def test_a_wrong_prior_is_refused_with_its_cure(tmp_path, content):
    if content is not None:
        (tmp_path / "prior.json").write_bytes(content)
    with pytest.raises(InputError, match=r"prior\.json.*(Check the path|gatewayd train heart-rate)"):
        Bench(heart_rate={"adaptive": {"prior": str(tmp_path / "prior.json")}}).monitor.raise_first_error()
