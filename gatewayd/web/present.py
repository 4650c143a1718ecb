"""What is known of a wearer just now: their retained status and state."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from urllib.parse import quote

from gatewayd.contract.payloads import Payload, seconds
from gatewayd.web.parts import duration
from gatewayd.web.period import Period
from gatewayd.wording import counted


@dataclass(frozen=True)
class Present:
    id: str
    zone: tzinfo
    status: Payload
    state: Payload  # empty before the first
    pulse: Payload | None = None
    unreviewed: Sequence[Payload] = ()  # alerts, open or over, newest first. A long list is cut
    unreviewed_count: int = 0

    @property
    def name(self) -> str:
        return self.state.get("name") or self.id

    @property
    def url(self) -> str:
        return f"/wearer/{quote(self.id)}"

    @property
    def now(self) -> float:
        return seconds(self.status["time"])

    @property
    def online(self) -> bool:
        return bool(self.status["state"] == "online")

    @property
    def paused(self) -> bool:
        until = self.state.get("paused_until")
        return until is not None and seconds(until) > self.now

    @property
    def away(self) -> bool:
        return not self.online and self.state.get("band_state") == "away"

    @property
    def log_due_since(self) -> float | None:
        since = self.state.get("log_due_since")
        return seconds(since) if since else None

    @property
    def days_left(self) -> str:
        days = self.state.get("battery_days_left")
        if days is None:
            return "days left not yet known"
        hours = round(24 * days)
        return f"about {counted(round(days), 'day') if days >= 2 else counted(hours, 'hour')} left"

    @property
    def silent_since(self) -> str | None:
        """Set while a band is connected, and yet sends nothing."""
        return self.status.get("silent_since")

    @property
    def suspended(self) -> list[str]:
        return list(self.state.get("suspended", ()))

    @property
    def live(self) -> Period:
        return Period.around("live", None, self.now, self.zone)

    def latest(self, kind: str) -> Payload | None:
        found: Payload | None = self.state.get("latest", {}).get(kind)
        return found

    def age_s(self, time: str) -> float:
        return self.now - seconds(time)

    def is_stale(self, time: str, after_s: float) -> bool:
        """Whether a value from that time no longer stands for the present."""
        return not self.online or self.paused or bool(self.silent_since) or self.age_s(time) > after_s

    def ago(self, time: str) -> str:
        """An offline recording's clock stands still, so there the time itself is given."""
        if not self.online:
            return self.live.stamp(time)
        return "just now" if self.age_s(time) < 60 else f"{duration(self.age_s(time))} ago"
