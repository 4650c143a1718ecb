"""The real daemon with everything on, between virtual bands behind the stand-in BlueZ and a real Mosquitto."""

import math
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from gatewayd.bands.clock import SteadyClock
from gatewayd.signals.samples import Stream
from gatewayd_sim.bangle import VirtualBangle
from gatewayd_sim.broker import Broker, Subscriber
from gatewayd_sim.gateway import GatewayProcess
from gatewayd_sim.home import VirtualHome
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.polar import VirtualVerity
from gatewayd_sim.wearer import MORNING, SyntheticWearer

# Everything that the daemon depends on, and the part of it that the default configuration loads.
USUAL_LIBRARIES = "numpy, onnxruntime, bleak, bleak.backends.bluezdbus.client, paho.mqtt.client, yaml, msgspec"
ALL_LIBRARIES = f"{USUAL_LIBRARIES}, scipy.signal, river.neighbors"


class TimedBangle(VirtualBangle):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.sent_at = {}  # by the end of each minute, when its last movement left, on the monotonic clock

    def send(self, lines):
        if lines.startswith((b"gw:V", b"gw:A")):
            self.sent_at.setdefault(60 * math.floor((self.time + 0.5) / 60), time.monotonic())
        super().send(lines)


class UsedVerity(VirtualVerity):
    """As a gateway leaves it. A new one keeps its LEDs on until its wearer first moves, whatever the policy."""

    sdk_mode = True
    _entered_worn = True


# The watch sends 12.5 Hz acceleration and 25 Hz PPG; the Verity Sense 26 Hz, and four channels at 55 Hz.
BANDS = {"bangle": TimedBangle, "polar": UsedVerity}


@dataclass
class Live:
    daemon: GatewayProcess
    subscriber: Subscriber
    bands: dict  # by wearer
    clock: SteadyClock

    @property
    def pid(self):
        return self.daemon.process.pid


@contextmanager
def live_home(bands, life_s, speed=1, policy="adaptive", kind="bangle", environment=None, **sections):
    """Each band has a wearer of its own. The daemon is not started yet."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        start = datetime.now(UTC) if speed == 1 else MORNING
        lives = [SyntheticWearer.living(life_s, seed, start) for seed in range(bands)]
        recordings = [life.recording((Stream.ACC, Stream.PPG)) for life in lives]
        machine_file = None if speed == 1 else folder / "machine"
        clock = SimulatedMachine.create(machine_file, start.timestamp(), speed).true_time if machine_file else None
        clock = clock or SteadyClock()
        virtual = {f"w{n}": BANDS[kind](f"C0:FF:EE:00:00:{n:02X}", one, clock) for n, one in enumerate(recordings)}
        broker = stack.enter_context(Broker(folder / "broker"))
        subscriber = stack.enter_context(Subscriber(broker.port))
        home = stack.enter_context(VirtualHome(virtual.values()))
        wearers = {
            wearer: {"policy": policy, "bands": [{"type": kind, "address": band.address}]}
            for wearer, band in virtual.items()
        }
        config = {"mqtt": {"url": broker.url}, "wearers": wearers, **sections}
        daemon = GatewayProcess(folder / "gateway", config, machine_file, home.environment | (environment or {}))
        yield Live(stack.enter_context(daemon), subscriber, virtual, clock)
