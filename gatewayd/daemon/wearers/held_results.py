"""A live wearer's results that wait for the minute's commit, or for an alert's.

Each commit rewrites several pages on the card, however little it holds. A result that waits is not yet published.
"""

from collections.abc import Iterable

from gatewayd.contract.results import Activity, Alert, Result, Sensor

# Someone waits to see these switches, or no minute may follow them.
_PROMPT_REASONS = ("requested", "paused", "link_lost", "band", "always", "no_switch")
_LONGEST_WAIT_S = 60.0


class HeldResults:
    def __init__(self) -> None:
        self._results: list[Result] = []

    def all_with(self, found: Iterable[Result]) -> list[Result]:
        """Nothing waits any longer."""
        results = [*self._results, *found]
        self._results = []
        return results

    def due_with(self, found: Iterable[Result], monitor_time: float) -> list[Result]:
        """Those that can't wait, in the order in which they were found. The rest are held."""
        results = self.all_with(found)
        if any(isinstance(result, Activity | Alert) for result in results):
            return results
        # Switches leave together, so that they stay in order.
        switches_due = any(isinstance(result, Sensor) and _is_due(result, monitor_time) for result in results)
        due: list[Result] = []
        for result in results:
            waits = not switches_due if isinstance(result, Sensor) else result.stored
            (self._results if waits else due).append(result)
        return due


def _is_due(switch: Sensor, monitor_time: float) -> bool:
    return switch.reason in _PROMPT_REASONS or monitor_time - switch.time >= _LONGEST_WAIT_S
