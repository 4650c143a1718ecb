"""The words for a kind that no view shows."""

from datetime import UTC
from typing import Annotated

import pytest
from msgspec import defstruct

from gatewayd.contract import registry
from gatewayd.contract.payloads import iso
from gatewayd.plugin import Kind, Result, about
from gatewayd.web.canvas import Canvas
from gatewayd.web.period import Period
from gatewayd.web.present import Present
from gatewayd.web.stock import PlainView

NOW = 1_740_000_000


def shown(kind, **fields):
    """Its line in the status, its line in a summary, and its card."""
    result = {"time": iso(NOW), **fields}
    view = PlainView(Canvas(Period.around("day", None, NOW, UTC), NOW), kind)
    view.add(kind, result)
    [status] = view.status(Present("p01", UTC, {"time": iso(NOW)}, {"latest": {kind: result}}))
    [summary] = view.summary()
    return " ".join(status), " ".join(summary), "".join(view.cards())


def test_a_room_is_said_once():
    status, summary, card = shown("room", room="hall", rssi_dbm=-60, band="watch")
    assert status == "Room hall, rssi -60 dBm, band watch; 0 s ago"
    assert summary == "Room 1 result; last: hall, rssi -60 dBm, band watch"
    assert ">Room</th>" in card
    assert ">Rssi</th>" in card


@pytest.mark.parametrize(
    ("name", "unit", "value", "said"),
    [
        ("rise_s", "s", 5, "rise 5 s"),
        ("laps", "s", 5, "laps 5 s"),
        ("spo2_percent", "%", 5, "spo2 5 %"),
        ("temperature_c", "°C", 5, "temperature 5 °C"),
        ("still_minutes", "min", 5, "still 5 min"),
        ("speed_kmh", "km/h", 5, "speed 5 km/h"),
        ("speed_m_s", "m/s", 5, "speed 5 m/s"),
        ("curves_per_day", "curves/day", 5, "5 curves/day"),
        ("steps", "steps", 5, "5 steps"),
        ("steps", "steps", None, "steps –"),
        ("walk_m", "m", 5, "5 m"),
        ("rise_s", "", 5, "rise s 5"),
    ],
)
def test_a_name_does_not_repeat_the_unit_or_the_title(monkeypatch, name, unit, value, said):
    field = (name, Annotated[float | None, about("A value.", unit=unit)])
    walk = defstruct("Walk", [field], bases=(Result,), kw_only=True, namespace={"kind": "walk"})
    monkeypatch.setattr(registry, "kinds", lambda: {"walk": Kind(walk)})
    assert shown("walk", **{name: value})[0] == f"Walk {said}; 0 s ago"
