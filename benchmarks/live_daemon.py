"""The live daemon in real time, through bleak: its memory, its share of a core, and how soon a minute is published.

    python benchmarks/live_daemon.py [--minutes N]

Several daemons run side by side, each with its own bands, bus and broker. Only the daemon's own process is counted.
The page and a contact are configured, and the page is drawn once before the count begins.
A 99th percentile needs 100 minutes, which seven bands give in 15; from fewer, the slowest is printed in its place.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from _figures import Table, cost_of, cpu_s, memory_mib
from _live import ALL_LIBRARIES, live_home

from gatewayd.contract.payloads import seconds
from gatewayd_sim.broker import HOST, free_port
from gatewayd_sim.receivers import Hook

MOST_BANDS = 7
SINGLES = [(kind, policy) for kind in ("bangle", "polar") for policy in ("adaptive", "always")] + [("bangle", "ppaw")]
# What the page's script fetches, and every how many seconds, with the overview in one tab and a wearer in another.
PAGE_FETCHES = {"/": 3, "/wearer/w0/now": 2, "/wearer/w0": 5}


def fetch(port, path):
    request = Request(f"http://{HOST}:{port}{path}", headers={"Accept-Encoding": "gzip"})
    with build_opener(ProxyHandler({})).open(request) as page:
        page.read()


def keep_pages_open(ports, seconds):
    began = time.monotonic()
    for second in range(seconds):
        for path in [path for path, every_s in PAGE_FETCHES.items() if second % every_s == 0]:
            for port in ports:
                fetch(port, path)
        time.sleep(max(0, began + second + 1 - time.monotonic()))


def delays_s(live, since):
    """For each minute, to the arrival of its heart rate: from its last sample's leaving the band, and from its end."""
    found = []
    for message in list(live.subscriber.heard):
        if message.kind == "heart_rate" and message.at > since and not (rate := message.payload)["revision"]:
            end = seconds(rate["time"])
            ended_at = live.clock.anchor + end - live.clock.origin
            found.append((message.at - live.bands[rate["wearer"]].sent_at[end], message.at - ended_at))
    return np.array(found).T


def on_share(live, start, end):
    (band,) = live.bands.values()
    edges = np.clip([time for time, _ in band.switches] + [end] * band.sensor_on, start, end)
    return (edges[1::2] - edges[::2]).sum() / (end - start)


def report_delays(table, live, since, stall_log):
    from_sample_s, from_end_s = delays_s(live, since)
    which = "99th percentile" if len(from_end_s) >= 100 else "slowest"
    for name, taken_s, most in (("last sample", from_sample_s, 1), ("end", from_end_s, None)):
        slow_s = np.percentile(taken_s, 99 if len(taken_s) >= 100 else 100, method="higher")
        beside = f"median {np.median(taken_s):.3f} s, of {len(taken_s)}"
        table.row(f"a minute's {name} to the subscriber, {which}", slow_s, "{:.3f} s", beside, most=most)
    due, late_s, busy_s = np.loadtxt(stall_log, ndmin=2).T
    for name, among in (("while it starts", due < since), ("once running", due >= since)):
        longest_s, computed_s = max(zip(late_s[among], busy_s[among], strict=True), default=(0.005, 0))
        beside = f"the daemon computed for {1000 * computed_s:.0f} ms of it"
        table.row(f"longest block of the event loop, {name}", 1000 * longest_s, "{:.0f} ms", beside, most=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=3)
    minutes = parser.parse_args().minutes
    life_s = 60 * minutes + 1200
    libraries_mib = cost_of([sys.executable, "-c", f"import {ALL_LIBRARIES}"]).peak_mib
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stall_log = folder / "stalls"
        (folder / "hook").write_text(stack.enter_context(Hook()).url)
        notify = {"contacts": {"nurse": {"url_file": str(folder / "hook")}}}
        path = os.pathsep.join([str(Path(__file__).with_name("stall_probe")), *sys.path[1:]])
        probe = {"PYTHONPATH": path, "STALL_LOG": str(stall_log)}
        ports = free_port(), free_port()
        idle_port = free_port()
        single_ports = {single: free_port() for single in SINGLES}
        homes = {
            (kind, policy): live_home(1, life_s, policy=policy, kind=kind, web={"port": port}, notify=notify)
            for (kind, policy), port in single_ports.items()
        }
        homes |= {
            "seven": live_home(MOST_BANDS, life_s, web={"port": idle_port}, notify=notify),
            "page": live_home(MOST_BANDS, life_s, web={"port": ports[0]}),
            # The probe's timer costs more than the daemon's own work, so it runs in a daemon apart.
            "probed": live_home(MOST_BANDS, life_s, environment=probe, web={"port": ports[1]}),
        }
        homes = {name: stack.enter_context(home) for name, home in homes.items()}
        for live in homes.values():
            live.daemon.start()
            for wearer in live.bands:
                live.subscriber.wait(f"gatewayd/+/wearer/{wearer}/pulse")
        time.sleep(20)  # models load when they are first needed
        for port in (*single_ports.values(), idle_port):
            fetch(port, "/wearer/w0")
        began = time.monotonic()
        start = time.time()
        before_s = {name: cpu_s(live.pid) for name, live in homes.items()}
        keep_pages_open(ports, 60 * minutes)
        percent = {name: (cpu_s(live.pid) - before_s[name]) / (0.6 * minutes) for name, live in homes.items()}
        peak_mib = {name: memory_mib(live.pid, "VmHWM") for name, live in homes.items()}

        table = Table(f"The live daemon, for {minutes} minutes")
        for single in SINGLES:
            name = "one `{}`, `{}`".format(*single)
            beside = f"importing its libraries: {libraries_mib:.0f} MiB"
            table.row(f"{name}: peak memory", peak_mib[single], "{:.0f} MiB", beside, most=130)
            beside = f"the sensor was on for {on_share(homes[single], start, time.time()):.0%}"
            most = 0.5 if single[1] == "adaptive" else 1
            table.row(f"{name}: share of a core", percent[single], "{:.2f}%", beside, most=most)
        further_mib, further_percent = ((of["seven"] - of[SINGLES[0]]) / (MOST_BANDS - 1) for of in (peak_mib, percent))
        table.row("each further band: memory", further_mib, "{:.1f} MiB", f"seven: {peak_mib['seven']:.0f} MiB", most=5)
        table.row("each further band: share of a core", further_percent, "{:.2f}%", f"seven: {percent['seven']:.2f}%")
        table.row("seven bands and the page open", peak_mib["page"], "{:.0f} MiB", f"{percent['page']:.2f}% of a core")
        report_delays(table, homes["probed"], began, stall_log)
    return table.close()


if __name__ == "__main__":
    sys.exit(main())
