"""The analysis as the monitor drives it.

Ticks are gathered into a `Look`, which ends with its burst or its clock minute. A scorer gives the look's probability
of AF, and the `Belief` weighs that with the looks before it into a verdict. `Episodes` turns verdicts into alerts, and
the `Schedule` says when more sensor time is worth its cost.
"""

from typing import Any, NamedTuple

import msgspec

from gatewayd.analyses.rhythm.belief import CLEARLY_REGULAR, LIKE_AF, Belief, log_odds
from gatewayd.analyses.rhythm.burden import BurdenTally
from gatewayd.analyses.rhythm.episodes import Episodes, Finding
from gatewayd.analyses.rhythm.look import FULL_LOOK_S, Look
from gatewayd.analyses.rhythm.rate_features import RateHistory
from gatewayd.analyses.rhythm.results import Method, Reason, Rhythm, RhythmStatus, Verdict
from gatewayd.analyses.rhythm.schedule import LONGEST_LOOK_S, ROUTINE_LOOK_S, Schedule
from gatewayd.analyses.rhythm.scorers import Scorer
from gatewayd.analyses.rhythm.settings import RhythmSettings
from gatewayd.plugin import Alert, Analysis, Context, Request, SensorBudget, Span, Urgency, iso

ALERT = "af"
# A lone call of AF stops counting as the present rhythm after this.
CALL_LASTS_S = 900.0
# A wrist is restless from this share of the movement at which beats are dropped.
RESTLESS_SHARE = 2 / 3
# The probability of AF in a look that shows only an even wave, from simulated wrists.
EVEN_PROBABILITY = 0.1

_CHECK = Request("af_check", Urgency.CONFIRM)
_BASIS: dict[Method, str] = {"intervals": "the beats", "pulse_rate": "the pulse rate alone, which is less certain"}


class _Exhibit(msgspec.Struct):
    """A look, as an alert's evidence shows it."""

    method: Method
    af_probability: float
    measured_s: float
    values: list[int]

    def as_evidence(self) -> dict[str, Any]:
        unit = "rr_ms" if self.method == "intervals" else "bpm"
        fields = {"method": self.method, "af_probability": self.af_probability, "measured_s": self.measured_s}
        return fields | {unit: self.values}


class _State(msgspec.Struct):
    episodes: Episodes = msgspec.field(default_factory=Episodes)
    schedule: Schedule = msgspec.field(default_factory=Schedule)
    belief: Belief = msgspec.field(default_factory=Belief)
    burden: BurdenTally | None = None
    look: Look | None = None
    exhibit: _Exhibit | None = None  # the latest full look at this episode, or else its longest
    ticked_until: float = 0.0


class _Scored(NamedTuple):
    end: float
    intervals: int
    probability: float


class RhythmAnalysis(Analysis[RhythmSettings]):
    def __init__(self, context: Context[RhythmSettings]) -> None:
        super().__init__(context)
        self._settings = settings = context.settings
        self._by_intervals = Scorer("intervals", settings.intervals_model)
        self._by_rate = Scorer("pulse_rate", settings.pulse_rate_model)
        self._state = _State()
        self._rates = RateHistory()
        self._scored: _Scored | None = None  # the open look, when it was last scored
        context.give("in_af", False)

    def on_tick(self, tick: Span) -> None:
        state = self._state
        still_mg = self._settings.still_mg
        unbroken = tick.start == state.ticked_until
        state.ticked_until = tick.end
        if state.burden is None:
            state.burden = BurdenTally(tick.start, tick.start)
        restless = tick.movement_mg is not None and tick.moved_over(RESTLESS_SHARE * still_mg)
        state.schedule.restless_s = state.schedule.restless_s + tick.end - tick.start if restless else 0.0
        burst = tick.measuring_since
        look = state.look
        if look and not (unbroken and tick.worn and burst == look.burst):
            if unbroken and burst is None:
                look.add_last(tick, still_mg)
            self._close(look, tick.end)
            look = None
        if not (unbroken and tick.worn):
            state.burden.skip_to(tick.start if tick.worn else tick.end)
        if burst is None or burst >= tick.end or not (tick.interval_source or tick.pulse_source) or not tick.worn:
            return
        if not look:
            start = max(burst, tick.start)
            look = state.look = Look(burst, start, start, tick.interval_source == "ppg")
        elif look.from_ppg and not look.follows_verdict:
            look.drop_if_spoilt()
        look.add(tick, still_mg)
        # While the sensor stays on, looks fall in step with clock minutes.
        if look.start // 60 < tick.end // 60 and (look.length_s >= LONGEST_LOOK_S or look.full):
            self._close(look, tick.end)
            state.look = Look(burst, tick.end, tick.end, tick.interval_source == "ppg", follows_verdict=True)

    def on_minute(self, minute: Span) -> None:
        episodes = self._state.episodes
        if self.context.get("in_af") and not episodes.confirmed and minute.end - episodes.last_af_at > CALL_LASTS_S:
            self.context.give("in_af", False)

    def on_day(self, start: float, end: float) -> None:
        self._report_burden(end)

    def on_finish(self, time: float) -> None:
        if look := self._state.look:
            self._close(look, time)
        self._report_burden(time)

    def request(self, time: float, budget: SensorBudget) -> Request | None:
        state = self._state
        schedule = state.schedule
        look = state.look
        if not (look or schedule.spoilt):
            return None
        # Where AF is permanent, there is nothing to find that is worth sensor time.
        if not self.context.policy.grants_requests or self.context.wearer.permanent_af:
            return None
        if look is None:
            schedule.retrying = schedule.is_retry_due(time, state.episodes, budget)
            wanted = schedule.retrying
        elif look.length_s < ROUTINE_LOOK_S:
            wanted = schedule.retrying
        else:
            wanted = not look.follows_verdict and not look.full and self._wants_more(look, budget)
        return _CHECK if wanted else None

    def _wants_more(self, look: Look, budget: SensorBudget) -> bool:
        schedule = self._state.schedule
        episodes = self._state.episodes
        if look.by_rate:
            return self._settings.screen_by_rate and schedule.is_rate_look_due(look, episodes, budget)
        if not schedule.may_stretch(look) or self._is_regular_by_its_wave(look):
            return False
        if look.fault:
            return schedule.is_worth_saving(look, episodes, budget)
        verdict = self._verdict(look)
        wanted = verdict == "unreadable" or (verdict == "af" and schedule.is_recheck_due(look.end, episodes))
        schedule.stretched |= wanted
        return wanted

    def status(self) -> RhythmStatus:
        episodes = self._state.episodes
        return RhythmStatus(
            rhythm=("af" if episodes.was_af else "not_af") if episodes.read_at else None,
            rhythm_time=iso(episodes.read_at) if episodes.read_at else None,
            af_since=iso(episodes.onset) if episodes.confirmed and episodes.onset is not None else None,
        )

    def models(self) -> dict[str, str]:
        return {scorer.name: scorer.model.sha256 for scorer in (self._by_intervals, self._by_rate)}

    def snapshot(self) -> dict[str, Any]:
        return {"state": msgspec.to_builtins(self._state), "rates": msgspec.to_builtins(self._rates)}

    def restore(self, parts: dict[str, Any]) -> None:
        self._state = msgspec.convert(parts["state"], _State)
        self._rates = msgspec.convert(parts["rates"], RateHistory)
        self.context.give("in_af", self._state.episodes.confirmed and self._state.episodes.was_af)

    def take_over(self, alert: Alert) -> None:
        if not self._state.episodes.confirmed:
            self._state.episodes.take_over(alert.onset, alert.time, self._settings)
            self.context.give("in_af", True)

    def _probability(self, look: Look) -> float:
        if not self._scored or self._scored[:2] != (look.end, len(look.rr_ms)):
            self._scored = _Scored(look.end, len(look.rr_ms), self._by_intervals.probability(look.features()))
        return self._scored.probability

    def _verdict(self, look: Look) -> Verdict:
        state = self._state
        threshold = self._by_intervals.threshold
        return state.belief.verdict(look, self._probability(look), threshold, state.episodes.confirmed)

    def _is_regular_by_its_wave(self, look: Look) -> bool:
        """For a look whose beats can't be read. This is weaker evidence, so it never speaks against a sign of AF."""
        state = self._state
        if not look.even or state.episodes.onset is not None or state.belief.leans_to_af(look.end):
            return False
        if state.belief.doubts(look.end) or look.beats_belie_wave:
            return False
        return bool(look.fault) or (look.noisy and CLEARLY_REGULAR <= self._probability(look) < LIKE_AF)

    def _close(self, look: Look, now: float) -> None:
        state = self._state
        state.look = None
        if self._is_regular_by_its_wave(look):
            finding = Finding(look.start, look.end, "ppg", False, log_odds(EVEN_PROBABILITY), ROUTINE_LOOK_S)
            self._conclude(finding, EVEN_PROBABILITY, [], False, now)
            state.schedule.note(look, 0.0)
        elif fault := look.fault:
            self._give_up(look, fault)
            state.schedule.note(look, 0.0, spoilt=True)
        elif rates := look.by_rate and look.rates:
            self._judge_rates(look, rates, now)
        else:
            self._judge_beats(look, now)
        self._scored = None

    def _judge_beats(self, look: Look, now: float) -> None:
        state = self._state
        own = self._probability(look)
        threshold = self._by_intervals.threshold
        verdict = self._verdict(look)
        weighed = state.belief.add(look, own, threshold, verdict)
        state.schedule.note(look, own, spoilt=verdict == "unreadable" and look.noisy)
        if verdict == "unreadable":
            self._give_up(look, "poor_signal" if look.noisy else "too_short")
            return
        finding = Finding(
            look.start, look.end, "ppg" if look.from_ppg else "beats", verdict == "af", log_odds(own), look.good_s
        )
        # A short look that is clearly regular ends a call of AF, whatever came before it.
        self._conclude(finding, weighed if (weighed >= threshold) == finding.af else own, look.rr_ms, look.full, now)

    def _judge_rates(self, look: Look, rates: list[float], now: float) -> None:
        wearer = self.context.wearer
        probability = self._by_rate.probability(self._rates.add(look.end, rates, wearer.age, wearer.sex))
        af = probability >= self._by_rate.threshold
        self._state.schedule.note(look, probability)
        finding = Finding(look.start, look.end, "rate", af, log_odds(probability), look.length_s)
        self._conclude(finding, probability, [round(rate) for rate in rates], True, now)

    def _give_up(self, look: Look, reason: Reason) -> None:
        # The last seconds of a long burst are no burst of their own.
        if (look.heard or look.from_ppg or look.by_rate) and not (look.follows_verdict and look.length_s < FULL_LOOK_S):
            method: Method = "pulse_rate" if look.by_rate else "intervals"
            self._publish(look.start, look.end, "unreadable", None, method, reason)

    def _publish(
        self,
        start: float,
        end: float,
        verdict: Verdict,
        probability: float | None,
        method: Method,
        reason: Reason | None,
    ) -> None:
        rhythm = Rhythm(
            time=end, start=start, verdict=verdict, af_probability=probability, method=method, reason=reason
        )
        self.context.emit(rhythm)
        if self._state.burden:
            self._state.burden.add(rhythm)

    def _conclude(self, finding: Finding, probability: float, values: list[int], full: bool, now: float) -> None:
        state = self._state
        episodes = state.episodes
        alerts = self.context.alerts
        probability = round(probability, 6)  # the small ones keep enough digits to be ranked
        self._publish(finding.start, finding.end, "af" if finding.af else "not_af", probability, finding.method, None)
        change = episodes.add(finding, self._settings)
        # One minute of pulse rate is too weak a reason for the other analyses to drop their data.
        self.context.give("in_af", finding.af and (finding.method == "intervals" or episodes.confirmed))
        exhibit = _Exhibit(finding.method, probability, finding.end - finding.start, values)
        if episodes.onset is None or alerts.is_open(ALERT):
            state.exhibit = None
        elif finding.af and (full or not state.exhibit or len(values) > len(state.exhibit.values)):
            state.exhibit = exhibit
        if change == "over":
            alerts.clear(ALERT, now, "The rhythm is regular again.", episodes.last_af_at, exhibit.as_evidence())
        elif change and state.exhibit and episodes.onset is not None:
            text = (
                f"The rhythm has looked like atrial fibrillation for {(now - episodes.onset) / 60:.0f} minutes, "
                f"judged from {_BASIS[finding.method]}. This is not a diagnosis: an ECG can confirm it."
            )
            evidence = state.exhibit.as_evidence() | {"looks": episodes.looks}
            alerts.raise_(ALERT, now, episodes.onset, "warning", text, evidence)

    def _report_burden(self, end: float) -> None:
        burden = self._state.burden
        if burden and end > burden.since:
            self.context.emit(burden.result(end))
        self._state.burden = None
