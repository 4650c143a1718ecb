from types import SimpleNamespace

import pytest

from gatewayd.contract.results import Activity, Alert, Sensor
from gatewayd.daemon.wearers.held_results import HeldResults

VERDICT = SimpleNamespace(stored=True)


def switch(time, reason="routine"):
    return Sensor(time=time, on=reason != "done", reason=reason, band="b")


@pytest.mark.parametrize("kind", [Activity, Alert])
def test_a_burst_waits_for_the_minute_or_an_alert(kind):
    held = HeldResults()
    burst = [switch(5), VERDICT, switch(25, "done")]
    urgent = kind(**dict.fromkeys(kind.__struct_fields__))
    assert held.due_with(burst, 25) == []
    assert held.due_with([urgent], 30) == [*burst, urgent]
    assert held.all_with([]) == []


def test_what_is_never_stored_does_not_wait():
    pulse = SimpleNamespace(stored=False)
    assert HeldResults().due_with([switch(5), pulse], 5) == [pulse]


def test_a_switch_that_someone_asked_for_takes_the_earlier_ones_with_it():
    held = HeldResults()
    held.due_with([VERDICT, switch(5, "done")], 5)
    assert held.due_with([switch(10, "requested")], 10) == [switch(5, "done"), switch(10, "requested")]
    assert held.all_with([]) == [VERDICT]


def test_a_switch_waits_for_a_minute_at_most():
    held = HeldResults()
    assert held.due_with([switch(5)], 60) == []
    assert held.due_with([], 65) == [switch(5)]
