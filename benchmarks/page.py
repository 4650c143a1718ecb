"""What the page costs the daemon: memory, time to draw each view, and how long the event loop is held up.

The daemon reads a virtual Bangle.js with raw PPG through bleak, and has a broker and a contact. Its store holds the
demo's history, a baseline and a week of raw samples. The peer is the same daemon with the page off. The loop is probed
from outside with the smallest request, so its figure is an upper bound.
"""

import argparse
import asyncio
import gzip
import shutil
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, timedelta
from pathlib import Path
from statistics import median

import numpy as np
from _figures import MIB, Table, cpu_s, peak_mib

from gatewayd.contract import registry
from gatewayd.signals.samples import Samples, Stream
from gatewayd.store.archive import Archive, sample_records, shifted
from gatewayd.store.dating import redated
from gatewayd.store.history import History
from gatewayd.store.read_cache import ReadCache
from gatewayd.store.settings import StoreSettings
from gatewayd.store.store import Commit, Store
from gatewayd.web.digest import read_digest
from gatewayd.web.period import Period
from gatewayd.web.views import pages
from gatewayd_sim.bangle import VirtualBangle
from gatewayd_sim.broker import Broker, free_port, wait_for
from gatewayd_sim.gateway import GatewayProcess
from gatewayd_sim.history import END, seed_history, teach_history
from gatewayd_sim.home import VirtualHome
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.receivers import Hook
from gatewayd_sim.wearer import SyntheticWearer

ADDRESS = "C0:FF:EE:00:00:01"
REPEATS = 9
HISTORY_DAYS = 21
RAW_HOURS = 7 * 24 - 1  # retention would thin one more while the views are timed
WEEK = "?view=week"  # up to now, so it changes as the band sends
OTHER_VIEWS = {"the present": "/now", "live": "", "a day": "?view=day&at=2025-03-20"}
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


async def add_a_year(state_dir):
    """The history's daily results, repeated back to a year before its end."""
    with History(state_dir) as history:
        daily = [kind for kind in history.kinds("p01") if registry.kinds()[kind].days]
        found = list(history.messages("p01", daily))
    copies = []
    for days in range(HISTORY_DAYS, 365, HISTORY_DAYS):
        for kind, result in found:
            copy = redated(result, -days * 86400) | {"id": f"{result['id']}:{days}"}
            if "date" in copy:
                copy["date"] = str(date.fromisoformat(copy["date"]) - timedelta(days))
            copies.append((kind, copy))
    async with Store(state_dir, StoreSettings()) as store:
        await store.commit("p01", Commit(copies))


def add_raw_samples(state_dir, recording):
    """As the daemon writes them: acceleration each minute, and PPG and a battery's report in every fifth."""
    acc, ppg = (recording.samples(stream) for stream in (Stream.ACC, Stream.PPG))
    minutes = [[acc[acc.t // 60 == n], *[ppg[ppg.t // 60 == n]] * (n % 5 == 0)] for n in range(60)]
    for hour in range(RAW_HOURS):
        start = END.timestamp() - 3600 * (RAW_HOURS - hour)
        records = []
        for minute, blocks in enumerate(minutes):
            report = Samples(Stream.BATTERY, np.array([60.0 * minute + 1]), np.array([[100.0 - hour // 2, 0]]))
            own = [*blocks, report] if minute % 5 == 0 else blocks
            records += sample_records(("bangle", shifted(block, start)) for block in own)
        Archive(state_dir).append("p01", [], records=records)


def make_stores(folder, recording):
    seed_history(folder / "weeks", "home", "p01", END)
    teach_history(folder / "weeks", "p01", END)
    add_raw_samples(folder / "weeks", recording)
    shutil.copytree(folder / "weeks", folder / "year")
    asyncio.run(add_a_year(folder / "year"))


@contextmanager
def running(store, recording, with_page=True):
    """The daemon's process id, and the address of its page."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shutil.copytree(store, folder / "state")
        (folder / "hook").write_text(stack.enter_context(Hook()).url)
        broker = stack.enter_context(Broker(folder / "broker"))
        port = free_port()
        config = {
            "wearers": {"p01": {"timezone": "UTC", "bands": [{"type": "bangle", "address": ADDRESS}]}},
            "mqtt": {"url": broker.url},
            "notify": {"contacts": {"hook": {"url_file": str(folder / "hook")}}},
        } | ({"web": {"port": port}} if with_page else {})
        machine = SimulatedMachine.create(folder / "machine", END.timestamp(), 2)
        home = stack.enter_context(VirtualHome([VirtualBangle(ADDRESS, recording, machine.true_time)]))
        gateway = stack.enter_context(GatewayProcess(folder, config, folder / "machine", home.environment)).start()

        def has_read_a_rhythm():
            """A reading of the history would not do: the first live one loads the model."""
            state = gateway.status()["wearers"]["p01"]["state"] or {}
            return (state.get("rhythm_time") or "") > f"{END:%Y-%m-%dT%H:%M:%SZ}"

        wait_for(has_read_a_rhythm, "a first reading")
        yield gateway.process.pid, f"http://127.0.0.1:{port}"


def fetch(url, form=None):
    """Seconds and bytes."""
    headers = {"Accept-Encoding": "gzip", "Origin": "/".join(url.split("/")[:3])}
    began = time.perf_counter()
    with opener.open(urllib.request.Request(url, form, headers)) as response:
        size = len(response.read())
    return time.perf_counter() - began, size


def longest_wait_ms(site, work):
    waits = []
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        while not job.done():
            waits.append(fetch(f"{site}/static/icon.svg")[0])
            time.sleep(0.02)
        job.result()
    return f"median {1000 * median(waits):.0f} ms, longest {1000 * max(waits):.0f} ms"


def drawing_ms(pid, url):
    before_s = cpu_s(pid)
    fetch(url)
    return 1000 * (cpu_s(pid) - before_s)


def time_view(table, pid, name, url, most_ms=None):
    first_ms = drawing_ms(pid, url)
    later_ms = median(drawing_ms(pid, url) for _ in range(REPEATS))
    table.row(f"{name}, first drawing", first_ms, "{:.0f} ms", most=most_ms)
    table.row(f"{name}, later", later_ms, "{:.0f} ms", f"{fetch(url)[1] / 1000:.0f} KB sent", most=most_ms)


def not_read_ahead_ms(store):
    """The daemon reads only the present week ahead. No other week of the store is full, so this one is drawn here."""
    now = END.timestamp()

    def draw():
        before_s = time.process_time()
        with History(store, ReadCache()) as history:
            digest = read_digest(history, "p01", Period.around("week", None, now, UTC), now, "/wearer/p01")
        gzip.compress(pages.sections(digest, reviewable=True).encode(), 5)
        return 1000 * (time.process_time() - before_s)

    return median(draw() for _ in range(REPEATS))


def measure(stores, recording):
    raw_mib = sum(path.stat().st_size for _, path in Archive(stores / "weeks").files()) / MIB
    table = Table(f"The page, over {raw_mib:.0f} MiB of raw samples. Times are processor time.")
    with running(stores / "weeks", recording, with_page=False) as (pid, _):
        without_mib = peak_mib(pid)
    for name, store in (("a week", "weeks"), ("a week, with a year of daily results", "year")):
        with running(stores / store, recording) as (pid, site):
            page = f"{site}/wearer/p01"
            unused_mib = peak_mib(pid)
            fetch(page)  # which loads the views
            time_view(table, pid, name, page + WEEK, 150)
            if store == "weeks":
                for view, query in OTHER_VIEWS.items():
                    table.row(view, median(drawing_ms(pid, page + query) for _ in range(REPEATS)), "{:.0f} ms")
                waits = loop_waits(site, page)
            else:
                fetch(page + OTHER_VIEWS["a day"])
                fetch(f"{page}/risk", b"earlier_cvd=yes")
            beside = f"{unused_mib:.0f} before any request, {without_mib:.0f} with the page off"
            table.row("peak memory after that", peak_mib(pid), "{:.1f} MiB", beside, most=130)
    table.row("a week that was not read ahead", not_read_ahead_ms(stores / "weeks"), "{:.0f} ms", most=150)
    print("\nThe event loop answers in:", *(f"- {work}: {wait}" for work, wait in waits.items()), sep="\n")
    return table.close()


def loop_waits(site, page):
    works = {
        "idle": lambda: time.sleep(5),
        "drawing weeks": lambda: [fetch(page + WEEK) for _ in range(REPEATS)],
        "the first risk check": lambda: fetch(f"{page}/risk", b"earlier_cvd=yes"),
    }
    return {name: longest_wait_ms(site, work) for name, work in works.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the stores there, for the next run")
    keep = parser.parse_args().keep
    recording = SyntheticWearer.living(3600, start=END).recording((Stream.ACC, Stream.PPG))
    with tempfile.TemporaryDirectory() as temporary:
        stores = keep or Path(temporary)
        if not (stores / "year").exists():
            stores.mkdir(exist_ok=True)
            make_stores(stores, recording)
        return measure(stores, recording)


if __name__ == "__main__":
    sys.exit(main())
