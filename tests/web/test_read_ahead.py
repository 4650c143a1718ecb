"""The present week is read before anyone asks for it."""

import asyncio
from datetime import UTC
from functools import partial
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest

from gatewayd.contract.payloads import iso
from gatewayd.store.columns import Columns
from gatewayd.store.settings import StoreSettings
from gatewayd.store.store import Commit, Store
from gatewayd.web.digest import read_digest
from gatewayd.web.period import DAY_S, Period
from gatewayd.web.present import Present
from gatewayd.web.read_ahead import read_ahead
from gatewayd.web.views import pages
from tests.store.results import START, result

NOW = START + 3 * DAY_S


def rate(time, bpm):
    return result("heart_rate", time, bpm=bpm, source="measured", low=None, high=None)


def reader(*ids):
    return SimpleNamespace(
        status=AsyncMock(), wearers=lambda _: [Present(id, UTC, {"time": iso(NOW)}, {}) for id in ids]
    )


async def drawn(store):
    week = Period.around("week", None, NOW, UTC)
    return pages.sections(await store.query(partial(read_digest, wearer="w", period=week, now=NOW)))


@pytest.fixture
async def store(tmp_path):
    async with Store(tmp_path, StoreSettings()) as store:
        await store.commit("w", Commit([rate(START, 61), rate(START + DAY_S, 62)]))
        yield store


async def test_the_first_drawing_decodes_only_what_has_changed(store, monkeypatch):
    await read_ahead(store, reader("w"), asyncio.Lock())
    decode = Mock(wraps=Columns.decode)
    monkeypatch.setattr(Columns, "decode", decode)
    assert "61–62" in await drawn(store)
    assert decode.call_count == 0
    await store.commit("w", Commit([rate(START, 55)]))
    assert "55–62" in await drawn(store)
    assert decode.call_count == 1


async def test_a_fault_stops_no_other_wearer_and_no_more_are_read_than_fit():
    gateway = SimpleNamespace(query=AsyncMock(side_effect=ValueError))
    reading = asyncio.Lock()
    await read_ahead(gateway, reader("a", "b", "c"), reading)
    assert [call.args[0].keywords["wearer"] for call in gateway.query.await_args_list] == ["a", "b"]
    assert not reading.locked()
