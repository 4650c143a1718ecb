"""When a routine burst starts, and when it ends."""

import math
from collections.abc import Callable

import msgspec

from gatewayd.analyses.heart_rate.policies.movement import STEP_S
from gatewayd.analyses.heart_rate.policies.settings import AdaptiveSettings
from gatewayd.plugin import GOOD_QUALITY, Context, Measurement, Request, SensorBudget, Span, Urgency

# A burst ends once it has this many seconds of good pulse, each counted by its quality, and this many beats.
ENOUGH_S = 4.0
ENOUGH_BEATS = 4.0
# After the warm-up. Longer than the gaps in a band's own rate, which may come every 15 s.
GIVE_UP_S = 30.0
# Sooner, if readings come and none is better than this.
HOPELESS_S = 15.0
HOPELESS_QUALITY = 0.2
# A band that has not switched on by then is asked again later.
UNANSWERED_S = 90.0
# A reading just past the middle of a minute says most about that minute, and is still fresh for the next.
BEST_READING_AT_S = 35.0
# With gaps shorter than this there are several bursts a minute, and they start at any time.
ANY_TIME_GAP_S = 25.0
# With nothing saved the gaps are e to this power times as long, and with twice the reserve as many times shorter.
THRIFT = 0.5
# Against the even gap. The rhythm is screened in these bursts, so they must go on through a still night.
LONGEST_GAPS = 2.5
USUAL_RATE = 0.01
LENGTH_RATE = 0.05
# Anything longer is someone else's burst, and no guide to the next routine one.
LONGEST_ROUTINE_S = 45.0
# At a desk, PPG is readable twice as often after a still tick. So a burst waits this long for a fidget to end.
LONGEST_PUT_OFF_S = 15.0
RESTLESS_MG = 40.0
# Movement that has lasted longer is no fidget, and is not waited for.
LONGEST_FIDGET_S = 45.0
# A wrist that has moved in under this share of the recent ticks belongs to a sleeper, whose rate is easy to predict.
ASLEEP_SHARE = 0.08
ASLEEP_MEMORY_S = 600.0
STIRRING_MG = 25.0
# Bursts are then this far apart, which still screens the rhythm. Whoever gives a large budget wants it spent.
ASLEEP_GAP_S = 225.0
LARGE_BUDGET = 0.3

_ROUTINE = Request("routine", Urgency.ROUTINE)
_UNCERTAIN = Request("uncertain", Urgency.ROUTINE)
_OVERDUE = Request("longest_gap", Urgency.USER)


class Bursts(msgspec.Struct):
    """The sensor is asked for when the variance passes a threshold.

    The threshold is the wearer's usual variance after the even gap, the one that would just spend the budget. It falls
    as the gap grows and as sensor time is saved up, so it finds by itself the level at which the budget is spent.
    """

    asking: Request | None = None
    asked_at: float = 0.0
    on_at: float | None = None  # when the sensor was last on
    on_s: float = 0.0
    good_s: float = 0.0
    good_beats: float = 0.0
    best_quality: float | None = None
    usual_length_s: float = 0.0
    usual_log_variance: float = 0.0
    started: int = 0
    restless_s: float = 0.0  # for how long movement has been spoiling the PPG
    stirring_share: float = 1.0
    put_off: tuple[Request, float] | None = None  # a burst that is due, and until when it can wait

    def on_tick(self, tick: Span, reading: Measurement | None) -> None:
        restless = tick.pulse_source == "ppg" and tick.moved_over(RESTLESS_MG)
        self.restless_s = self.restless_s + tick.end - tick.start if restless else 0.0
        self._note_stirring(tick)
        if tick.measuring_since is None:
            if self.on_s:
                self.usual_length_s += LENGTH_RATE * (min(self.on_s, LONGEST_ROUTINE_S) - self.usual_length_s)
                self.on_s = 0.0
                self.good_s = 0.0
                self.good_beats = 0.0
                self.best_quality = None
            if self.asking and tick.end - self.asked_at >= UNANSWERED_S:
                self.asking = None
                self.on_at = tick.end
            return
        self.on_at = tick.end
        self.put_off = None
        self.on_s += tick.sensor_on_s
        if not self.asking:
            return
        if reading and reading.quality >= GOOD_QUALITY:
            self.good_s += reading.seconds * reading.quality
            self.good_beats += reading.seconds * reading.quality * reading.bpm / 60
        if len(tick.pulse):
            self.best_quality = max(self.best_quality or 0.0, *tick.pulse.quality.tolist())
        hopeless = self.best_quality is not None and self.best_quality < HOPELESS_QUALITY
        tried_s = tick.end - max(tick.measuring_since, self.asked_at)
        enough = self.good_s >= ENOUGH_S and self.good_beats >= ENOUGH_BEATS
        if enough or tried_s >= (HOPELESS_S if hopeless else GIVE_UP_S):
            self.asking = None

    def _note_stirring(self, tick: Span) -> None:
        """Steps alone can't tell sleeping from sitting, so without finer movement the wearer counts as awake."""
        stirred = tick.movement_source not in ("acc", "counts") or not tick.worn or tick.moved_over(STIRRING_MG)
        if stirred or tick.movement_by_second:
            self.stirring_share += (stirred - self.stirring_share) * min(1, (tick.end - tick.start) / ASLEEP_MEMORY_S)

    def request(
        self,
        time: float,
        budget: SensorBudget,
        context: Context[AdaptiveSettings],
        variance: Callable[[], float],
        most_variance: Callable[[], float],
    ) -> Request | None:
        """`most_variance` is a bound on `variance` that costs far less. In most ticks it settles the matter."""
        if self.asking:
            return self.asking
        if self.put_off:
            request, until = self.put_off
            return None if self.restless_s and time < until else self._ask(request, time)
        gap_s = 0.0 if self.on_at is None else time - self.on_at
        if gap_s >= 60 * context.wearer.heart_rate.longest_gap_minutes:
            return self._ask(_OVERDUE, time)
        if self.on_at is None:
            self.usual_length_s = budget.shortest_burst_s
            return self._ask(_ROUTINE, time)
        even_s = max(self.usual_length_s, budget.shortest_burst_s) * (1 / budget.budget - 1)
        warm_up_s = context.pulse_band.warm_up_s if context.pulse_band else 0.0
        best_time = (time + warm_up_s - BEST_READING_AT_S) % 60 < STEP_S
        if not best_time and even_s > 3 * ANY_TIME_GAP_S:
            return None
        weight = context.settings.variance_weight if self.started else 0.0
        if not best_time:
            most_excess = weight * (math.log(max(most_variance(), 1e-6)) - self.usual_log_variance)
            if self._due_s(even_s, most_excess, budget) >= ANY_TIME_GAP_S:
                return None
        log_variance = math.log(max(variance(), 1e-6))
        excess = weight * (log_variance - self.usual_log_variance)
        due_s = self._due_s(even_s, excess, budget)
        # The nearest chance to the due time is taken: the next is a tick away, or a minute.
        due = gap_s + 30 >= due_s if best_time else due_s < ANY_TIME_GAP_S and gap_s + STEP_S / 2 >= due_s
        if not due or not budget.affords(_ROUTINE):
            return None
        self.started += 1
        self.usual_log_variance += max(USUAL_RATE, 1 / self.started) * (log_variance - self.usual_log_variance)
        request = _UNCERTAIN if excess > 0 and gap_s < even_s else _ROUTINE
        if 0 < self.restless_s <= LONGEST_FIDGET_S and gap_s > 0:
            self.put_off = (request, time + LONGEST_PUT_OFF_S)
            return None
        return self._ask(request, time)

    def _due_s(self, even_s: float, excess: float, budget: SensorBudget) -> float:
        """The gap after which a burst is due. More variance never lengthens it."""
        due_s = even_s * min(math.exp(THRIFT * budget.scarcity - excess), LONGEST_GAPS)
        asleep = self.stirring_share < ASLEEP_SHARE and budget.budget < LARGE_BUDGET
        return max(due_s, ASLEEP_GAP_S) if asleep else due_s

    def _ask(self, request: Request, time: float) -> Request:
        self.asking = request
        self.asked_at = time
        self.put_off = None
        self.good_s = 0.0
        self.good_beats = 0.0
        self.best_quality = None
        return request
