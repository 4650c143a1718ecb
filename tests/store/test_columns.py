"""Columns and battery reports are kept in memory between readings, and must show every change of the store."""

import json
import sqlite3

import numpy as np
import pytest

from gatewayd.contract.payloads import encode, iso, seconds
from gatewayd.signals.samples import Samples, Stream
from gatewayd.store import thinning
from gatewayd.store.columns import Columns
from gatewayd.store.database import Row
from gatewayd.store.history import PIECE_S, History
from gatewayd.store.read_cache import ReadCache
from gatewayd.store.settings import StoreSettings
from gatewayd.store.store import Commit, Store
from tests.store.results import START, result

EDGE = (START // PIECE_S + 1) * PIECE_S
TIMES = [EDGE - 60, EDGE, EDGE + 60, EDGE + 5 * PIECE_S]
STORED = [(time, 60) for time in TIMES]


def rate(time, bpm=60):
    return result("heart_rate", time, bpm=bpm)


def rates(history, start=0, end=2e9):
    pieces = history.columns("w", {"heart_rate": ("bpm",)}, start, end)
    return [row for _, columns in pieces for row in zip(columns.time.tolist(), columns["bpm"], strict=True)]


def report(time, percent):
    return "b", Samples(Stream.BATTERY, np.array([float(time)]), np.array([[percent, 0.0]]))


def percents(history):
    return [percent for *_, percent in history.battery("w", START + 1, START + 7200)]


@pytest.fixture
async def store(tmp_path):
    async with Store(tmp_path, StoreSettings()) as store:
        await store.commit("w", Commit([rate(time) for time in TIMES]))
        assert await store.query(rates) == STORED
        yield store


async def late(store):
    await store.commit("w", Commit([rate(EDGE - 120, 70)]))
    return [(EDGE - 120, 70), *STORED]


async def revised(store):
    await store.commit("w", Commit([rate(TIMES[0], 70)]))
    return [(TIMES[0], 70), *STORED[1:]]


async def withdrawn(store):
    fields = {"start": iso(START), "kinds": ["heart_rate"], "withdrawn": {rate(TIMES[0])[1]["id"]: 0}}
    await store.commit("w", Commit([result("reanalysis", TIMES[-1], **fields)]))
    return STORED[1:]


async def restored(store):
    kind, payload = rate(TIMES[0], 70)
    await store.merge(iter([Row("w", kind, TIMES[0], payload["id"], 1, encode(payload | {"revision": 1}), None)]))
    return [(TIMES[0], 70), *STORED[1:]]


async def expired(store):
    await store.apply(lambda database: database.remove("time = ?", (TIMES[0],), 1))
    return STORED[1:]


async def one_gone_and_one_late(store):
    await expired(store)
    await late(store)
    return [(EDGE - 120, 70), *STORED[1:]]


async def erased_and_refilled(store):
    await store.forget("w")
    await store.commit("w", Commit([rate(time, 70) for time in TIMES]))
    return [(time, 70) for time in TIMES]


async def row_numbers_used_again(store):
    """After a failure of the disk, the numbers go on from the highest that is left."""
    await store.apply(lambda database: database.remove("time = ?", (TIMES[-1],), 1))
    store._failover.fail(sqlite3.OperationalError("disk I/O error"))
    await store.try_disk()
    await store.commit("w", Commit([rate(TIMES[-1], 70)]))
    return [*STORED[:-1], (TIMES[-1], 70)]


@pytest.mark.parametrize(
    "change",
    [
        late,
        revised,
        withdrawn,
        restored,
        expired,
        one_gone_and_one_late,
        erased_and_refilled,
        row_numbers_used_again,
    ],
)
async def test_a_change_shows_at_once(store, change):
    expected = await change(store)
    assert await store.query(rates) == expected


async def test_only_the_changed_piece_is_read_again(store, monkeypatch):
    decoded = []
    decode = Columns.decode
    monkeypatch.setattr(Columns, "decode", lambda *given: decoded.append(decode(*given)) or decoded[-1])
    await store.commit("w", Commit([rate(TIMES[-1] - 60)]))
    await store.query(rates)
    assert [columns.time.tolist() for columns in decoded] == [[TIMES[-1] - 60, TIMES[-1]]]


async def test_an_erasure_leaves_nothing_in_memory(store):
    await store.forget("w")
    assert not store._read_cache[1]._entries


@pytest.mark.parametrize(("start", "end"), [(EDGE - 60, EDGE), (EDGE, EDGE + 60), (EDGE - 61, EDGE + 59), (0, 1)])
async def test_columns_hold_the_same_span_as_results(store, start, end):
    with History(store.state_dir) as history:
        whole = [(seconds(one["time"]), one["bpm"]) for one in history.results("w", "heart_rate", start, end)]
        assert rates(history, start, end) == whole


@pytest.mark.parametrize("odd", [1, float("inf"), [1], "\ud800", "two\nlines"])
def test_decoding_gives_what_the_payloads_hold(odd):
    payloads = [
        {"time": iso(START + 0.25), "start": iso(START), "value": "a", "unsynchronised": True},
        {"time": iso(START + 60), "start": None, "value": odd},
        {"time": iso(START + 120), "other": {"value": 1}, "value": None},
    ]
    columns = Columns.decode("\n".join(map(json.dumps, payloads)).encode(), ("value",))
    assert columns.time.tolist() == [START + 0.25, START + 60, START + 120]
    assert columns.start.tolist() == [START, START + 60, START + 120]
    assert columns.unsynchronised == [True, False, False]
    assert columns["value"] == ["a", odd, None]


def test_a_missing_field_is_not_taken_for_null():
    columns = Columns.decode(encode({"time": iso(START), "bpm": 60}), ("bpm", "source"))
    assert columns.fields == {"bpm": [60]}


async def test_battery_reports_follow_their_files(store):
    await store.commit("w", Commit(samples=[report(START, 91), report(START + 600, 90), report(START + 3700, 80)]))
    assert await store.query(percents) == [90, 80]
    await store.commit("w", Commit(samples=[report(START + 300, 95)]))
    assert await store.query(percents) == [95, 90, 80]
    (_, first), (_, second) = store.archive.files("w")
    thinning.thin(first)
    second.unlink()
    assert await store.query(percents) == [95, 90]


async def test_a_battery_report_that_was_stored_twice_comes_once(store):
    for _ in range(2):
        await store.commit("w", Commit(samples=[report(START + 300, 95), report(START + 600, 90)]))
    assert await store.query(percents) == [95, 90]


def test_a_full_cache_drops_what_was_used_longest_ago():
    cache = ReadCache(2500)
    read = []
    for key in "abacab":
        cache.get(key, 0, lambda key=key: read.append(key) or bytes(1000))
    assert read == list("abcb")
