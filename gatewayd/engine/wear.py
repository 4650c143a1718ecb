"""Worn or not worn.

Stillness alone can't tell a sleeper from a table, so a band is taken to be off only when it lies still and its
sensor finds no pulse. Bands also invent a pulse in a drawer, so hours without the least movement overrule one.

A still band without a pulse may also be on someone whose pulse has stopped. No band comes off without being handled,
and an accelerometer shows that. So a band that has had a pulse since it was last handled stays worn.
"""

import math

import msgspec
import numpy as np

from gatewayd.contract.observations import Span
from gatewayd.signals.samples import GOOD_QUALITY, Samples

# Above an accelerometer's own noise, below a turn in bed.
MOVING_MG = 25.0
STILL_S = 120.0
# Sensor time without a pulse. Longer than the gaps in a band's own rate, which may come every 15 s.
NO_PULSE_S = 60.0
DEAD_STILL_S = 2 * 3600.0
# Taking a band off shakes it this much for a second, or turns it by about 20 degrees. A twitch does neither.
HANDLING_MG = 150.0
TURN_G = 0.35
# A band's own rate goes on for a while off the wrist, so a pulse shows nothing this soon after handling.
LINGERING_S = 20.0
PROOF_OF_WRIST_S = 4.0
# Where movement can't say that a band is back on, the sensor looks now and then.
PROBE_EVERY_S = 300.0
SLOW_PROBE_EVERY_S = 1800.0
PROBE_S = 20.0


class _Wrist(msgspec.Struct):
    """Whether the band is known to be where it was when it last had a pulse."""

    handled_at: float = 0.0
    # Good pulse since then. None once the band is found to be off: it can't be put on without being handled.
    pulse_s: float | None = 0.0
    gravity_g: list[float] | None = None  # its direction when that pulse was first seen

    @property
    def proven(self) -> bool:
        return (self.pulse_s or 0.0) >= PROOF_OF_WRIST_S

    def update(self, tick: Span, moved: bool, pulse_missing: bool) -> None:
        # A band may have been turned while it was out of range. One that reduces its movement shows its direction only
        # during bursts, so it is checked in each.
        turned = bool((moved or pulse_missing or tick.counts) and tick.acc and self._turned(tick.acc))
        if (moved and _moved(tick, HANDLING_MG)) or turned:
            self.handled_at = tick.end
            self.pulse_s = 0.0
            self.gravity_g = None
        elif len((pulse := tick.pulse).t) and tick.acc and self.pulse_s is not None and not self.proven:
            counts = (pulse.quality >= GOOD_QUALITY) & (pulse.t >= self.handled_at + LINGERING_S)
            self.pulse_s += float(pulse.span_s[counts].sum())
            if self.proven:
                self.gravity_g = _gravity_g(tick.acc)

    def _turned(self, acc: Samples) -> bool:
        return self.gravity_g is not None and not math.dist(self.gravity_g, _gravity_g(acc)) < TURN_G


def _senses(tick: Span) -> bool:
    """Whether an accelerometer was heard, raw or reduced."""
    return bool(tick.acc or (tick.counts and tick.movement_source == "acc"))


def _moved(tick: Span, least_mg: float) -> bool:
    return bool(tick.steps) or tick.moved_over(least_mg)


def _gravity_g(acc: Samples) -> list[float]:
    """The mean of the last second."""
    last = acc.values[acc.t.searchsorted(acc.t[-1] - 1, "right") :]
    if not np.abs(last).max() <= 2:
        last = np.nan_to_num(last).clip(-2, 2)
    return [total / len(last) for total in last.sum(0).tolist()]


class WearDetector(msgspec.Struct):
    worn: bool = True
    still_s: float = 0.0
    no_pulse_s: float = 0.0
    unworn_s: float = 0.0
    sees_acceleration: bool = False
    wrist: _Wrist = msgspec.field(default_factory=_Wrist)

    def update(self, tick: Span, off_body: bool) -> bool:
        if off_body:
            self.worn = False
            self.still_s = 0.0
            self.no_pulse_s = 0.0
            self.unworn_s = 0.0
            if tick.connected:
                self.wrist = _Wrist(handled_at=tick.end)
            return False
        length = tick.end - tick.start
        self.sees_acceleration = tick.movement_source == "acc"
        moved = _moved(tick, MOVING_MG)
        senses = _senses(tick)
        if moved:
            self.still_s = 0.0
            self.no_pulse_s = 0.0
        elif senses or not self.sees_acceleration:
            self.still_s += length
        if len(tick.pulse.t) and max(tick.pulse.quality.tolist()) >= GOOD_QUALITY:
            self.no_pulse_s = 0.0
        elif tick.measuring_since is not None:
            self.no_pulse_s += max(0.0, tick.end - max(tick.start, tick.measuring_since))
        no_pulse = self.no_pulse_s >= NO_PULSE_S
        if senses:
            self.wrist.update(tick, moved, no_pulse)
        if no_pulse and self.sees_acceleration and self.wrist.proven:
            self.worn = True
        else:
            dead_still = self.sees_acceleration and self.still_s >= DEAD_STILL_S
            self.worn = not (dead_still or (self.still_s >= STILL_S and no_pulse))
        if not self.worn:
            self.wrist.pulse_s = None
        self.unworn_s = 0.0 if self.worn else self.unworn_s + length
        return self.worn

    def wants_probe(self, tick_s: float) -> bool:
        if self.unworn_s <= 0 or (self.sees_acceleration and self.still_s >= DEAD_STILL_S):
            return False
        every_s = SLOW_PROBE_EVERY_S if self.sees_acceleration and self.unworn_s > SLOW_PROBE_EVERY_S else PROBE_EVERY_S
        return math.fmod(self.unworn_s, every_s) >= every_s - max(PROBE_S, tick_s)
