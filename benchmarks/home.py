"""Wearers walk through a house of four gateways, in real time, while relays and the hub are killed.

Usage: python benchmarks/home.py [MINUTES]
"""

import math
import random
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from _figures import peak_mib

from gatewayd.contract.payloads import iso
from gatewayd.signals.samples import Stream
from gatewayd_sim.bangle import VirtualBangle
from gatewayd_sim.house import ROOMS, House
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.playback import Playback
from gatewayd_sim.polar import VirtualVerity
from gatewayd_sim.wearer import MORNING, Doing, SyntheticWearer

KINDS = [("polar", VirtualVerity), ("bangle", VirtualBangle)] * 4
BATCH_S = 2.0  # the first samples of a link reach the hub at most this long after they were taken
TARGET_S = 10.0
LEAD_S = 120  # bands connect before the first whole minute, and must find a pulse there
WALK_S = 15
DOWN_S = 20
FAULT_EVERY_S = 75
FAULTS = ("relay killed", "relay unplugged", "hub killed")


def life(seed, seconds):
    """A recording, and when its wearer enters which room."""
    dice = random.Random(seed)
    plan = [(Doing.REST, LEAD_S)]
    room = seed % len(ROOMS)
    at = 0
    moves = [(-60, ROOMS[room])]
    while at < seconds + 120:
        rest_s = dice.randint(30, 90)
        room = dice.choice([other for other in (room - 1, room + 1) if 0 <= other < len(ROOMS)])
        plan += [(Doing.REST, rest_s), (Doing.WALK, WALK_S)]
        moves.append((at + rest_s + WALK_S / 2, ROOMS[room]))
        at += rest_s + WALK_S
    return SyntheticWearer.living(plan=plan, seed=seed).recording((Stream.ACC, Stream.BEATS)), moves


def strike(house, fault, later):
    """Returns the wearers whose data it interrupts."""
    if fault == "hub killed":
        house.hub.kill()
        later(DOWN_S, partial(house.hub.start, wait=False))
        return list(house.bands)
    holders = {wearer: house.holder(wearer) for wearer in house.bands}
    room = max(house.relays, key=list(holders.values()).count)
    house.relays[room].kill()
    if fault == "relay killed":
        later(1, house.relays[room].start)  # as its systemd unit does
    else:
        house.adapters[room].powered = False
        later(DOWN_S, partial(setattr, house.adapters[room], "powered", True))
        later(DOWN_S, house.relays[room].start)
    return [wearer for wearer, holder in holders.items() if holder == room]


def live(house, clock, lives, start, end):
    events = []
    struck = []
    for wearer, (_, moves) in lives.items():
        events += [(start + at, partial(house.move, wearer, room)) for at, room in moves]

    def later(seconds, action):
        events.append((clock.now() + seconds, action))

    def fault(name):
        struck.append((clock.now(), name, strike(house, name, later)))

    for n, at in enumerate(np.arange(start + 70, end - 60, FAULT_EVERY_S)):
        events.append((at, partial(fault, FAULTS[n % len(FAULTS)])))
    while clock.now() < end + 70:
        for event in [event for event in events if event[0] <= clock.now()]:
            events.remove(event)
            event[1]()
        time.sleep(0.1)
    return struck


def report(house, struck, start, end):
    pauses = defaultdict(list)
    twice = 0
    minutes = []
    for wearer, band in house.bands.items():
        # A watch sends raw acceleration only while its sensor is on, and a count for every second.
        t = house.sample_times(wearer, Stream.COUNTS if isinstance(band, VirtualBangle) else Stream.ACC)
        t = t[(t > start) & (t < end + 60)]
        steps = np.diff(t)
        # A Verity sends at twice the rate until it has entered SDK mode.
        twice += int((steps < 0.45 * np.median(steps)).sum())
        holes = steps > max(0.3, 1.5 * np.median(steps))
        for began, length in zip(t[:-1][holes], steps[holes], strict=True):
            during = [name for at, name, hit in struck if wearer in hit and began - 1 < at < began + length + 3]
            hub = any(name == "hub killed" and at - 3 < began + length and began < at + 60 for at, name, _ in struck)
            pauses["hub killed" if hub else during[0] if during else "walking"].append(length + BATCH_S * (not hub))
            if not hub and length + BATCH_S > TARGET_S:
                print(f"{wearer}: {length + BATCH_S:.1f} s without data, from {began - start:.0f} s into the run")
        found = house.minutes(wearer)
        minutes += [found.get(iso(time), []) for time in range(start + 60, end + 1, 60)]
    print(f"faults: {', '.join(name for _, name, _ in struck)}")
    for cause, lengths in pauses.items():
        what = "hole in the samples" if cause == "hub killed" else "until data flows again"
        print(
            f"{cause:<16} n={len(lengths):<4} {what}: median {np.median(lengths):.1f} s, longest {max(lengths):.1f} s"
        )
    lacking = sum(not same or same[0]["bpm"] is None for same in minutes)
    print(f"minutes: {len(minutes)}, without a value: {lacking}, counted twice: {sum(len(m) > 1 for m in minutes)}")
    print(f"samples stored twice: {twice}; room results: {len(house.subscriber.of('room'))}")


def main():
    seconds = 60 * (int(sys.argv[1]) if len(sys.argv) > 1 else 13)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clock = SimulatedMachine.create(folder / "machine.json", MORNING.timestamp() + 30).true_time
        lives = {f"p{n}": life(n, seconds) for n in range(len(KINDS))}
        bands = {
            wearer: (kind, virtual(f"00:00:5E:00:53:0{wearer[1]}", lives[wearer][0], clock))
            for wearer, (kind, virtual) in zip(lives, KINDS, strict=True)
        }
        with House(folder, folder / "machine.json", bands) as house:
            start = 60 * math.ceil((clock.now() + 10) / 60)
            for wearer, band in house.bands.items():
                band.playback = Playback(lives[wearer][0], start - LEAD_S)
            struck = live(house, clock, lives, start, start + seconds)
            report(house, struck, start, start + seconds)
            code = "import bleak.backends.bluezdbus.client, paho.mqtt.client; print(flush=True); input()"
            with subprocess.Popen([sys.executable, "-c", code], stdin=-1, stdout=-1) as bare:
                bare.stdout.readline()
                relays = max(peak_mib(relay.process.pid) for relay in house.relays.values())
                print(f"peak memory: relay {relays:.0f} MiB, Python with bleak and paho {peak_mib(bare.pid):.0f} MiB,")
                print(f"  hub {peak_mib(house.hub.process.pid):.0f} MiB; load average {psutil.getloadavg()[1]:.1f}")
                bare.communicate(b"\n")


if __name__ == "__main__":
    main()
