"""The state is stored as its changes, and reads back as if each commit had written all of it."""

import random
import zlib

import pytest

from gatewayd.engine.saved_state import is_damaged
from gatewayd.store import backup, parts, salvage, schema
from gatewayd.store.settings import StoreSettings
from gatewayd.store.state_log import LOG_BYTES, LOG_PART, StateLog, folded
from gatewayd.store.store import Commit, Store
from tests.store.results import MQTT, START, result


def states(count):
    """Each has about 2 kB of news. Parts come, go and come back."""
    draw = random.Random(0)
    slow = [draw.random() for _ in range(500)]
    for minute in range(count):
        slow[draw.randrange(len(slow))] = minute
        state = {"same": 1, "slow": list(slow), "fast": [draw.random() for _ in range(200)]}
        yield state | ({"sometimes": minute} if minute % 5 > 1 else {})


def stored_rows(history):
    """The rows after each commit."""
    rows = {}
    known = StateLog()
    for state in history:
        written, known = known.after(parts.freeze(state), whole=False)
        rows = {name: data for name, data in (rows | written).items() if data is not None}
        yield rows


def state_rows(database):
    return dict(database.connection.execute("SELECT part, data FROM state"))


def test_every_commit_reads_back_while_the_log_fills_and_begins_again():
    history = list(states(80))
    found = list(stored_rows(history))
    assert [parts.thaw(folded(rows)) for rows in found] == history
    assert len({rows["fast"] for rows in found}) == 3


@pytest.mark.parametrize("spoil", [lambda data: data[:5000], lambda data: data[:5000] + b"\xa5" * 99 + data[5099:]])
def test_a_damaged_log_gives_the_state_of_an_earlier_commit(spoil, caplog):
    history = list(states(10))
    *_, rows = stored_rows(history)
    assert parts.thaw(folded(rows | {LOG_PART: spoil(rows[LOG_PART])})) in history[1:4]
    assert "can't be read" in caplog.text


@pytest.mark.parametrize("instead", [{"slow": b"\0"}, {"slow": zlib.compress(b"[]")}, {}])
def test_changes_to_a_damaged_part_spoil_no_other(instead):
    history = list(states(5))
    *_, rows = stored_rows(history)
    del rows["slow"]
    state = parts.thaw(folded(rows | instead))
    assert is_damaged(state["slow"])
    assert state | {"slow": history[-1]["slow"]} == history[-1]


async def test_a_commit_writes_only_the_pages_of_its_changes(tmp_path):
    history = list(states(22))
    wal = tmp_path / f"{schema.FILE_NAME}-wal"
    async with Store(tmp_path, StoreSettings(), MQTT) as store:
        sizes = []
        for state in history:
            await store.commit("w", Commit(state=parts.freeze(state)))
            sizes.append(wal.stat().st_size)
    assert (sizes[-1] - sizes[1]) / 20 < 4 * schema.PAGE_BYTES


async def test_a_backup_and_a_salvage_have_the_last_commit_and_a_closed_store_has_no_log(tmp_path):
    history = list(states(4))
    folder = tmp_path / "state"
    async with Store(folder, StoreSettings(), MQTT) as store:
        for state in history:
            await store.commit("w", Commit(state=parts.freeze(state)))
        assert len((await store.apply(state_rows))[LOG_PART]) == LOG_BYTES
        backup.write_backup(folder, tmp_path / "b.zip")
    with backup.unpacked(tmp_path / "b.zip") as copy:
        assert parts.thaw(backup.state_of(copy, "w").parts) == history[-1]
        headless = bytes(100) + (copy / schema.FILE_NAME).read_bytes()[100:]
    async with Store(folder, StoreSettings(), MQTT) as store:
        assert parts.thaw(await store.apply(state_rows)) == history[-1]
    (folder / schema.FILE_NAME).write_bytes(headless)
    async with Store(folder, StoreSettings(), MQTT) as store:
        assert await store.apply(salvage.pending)
        assert await store.state("w") == history[-1]


async def test_the_state_is_written_whole_with_an_alert(tmp_path):
    *earlier, last = states(4)
    async with Store(tmp_path, StoreSettings(), MQTT) as store:
        for state in earlier:
            await store.commit("w", Commit(state=parts.freeze(state)))
        await store.commit("w", Commit([result("alert", START)], parts.freeze(last)))
        rows = await store.apply(state_rows)
    del rows[LOG_PART]
    assert parts.thaw(rows) == last
