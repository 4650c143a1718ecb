import asyncio
import json
import lzma
import re

import pytest

from gatewayd.contract.payloads import iso, seconds
from gatewayd.fleet import removal
from gatewayd.fleet.care.history import FleetHistory
from gatewayd.fleet.ingest import ingest
from gatewayd.store.history import History
from gatewayd.store.settings import StoreSettings
from gatewayd.store.store import Commit, Store
from gatewayd.web.digest import read_digest
from gatewayd.web.period import Period
from gatewayd.web.views import pages
from gatewayd_sim.fleet_homes import SimulatedHome, Story
from tests.released.release import RELEASE


def test_the_report_is_the_one_that_the_gateway_draws(on_both, tmp_path):
    care = on_both.start()
    story = Story(site="a", wearer="p1", name="Ada", af_last_night=True, minute_days=0.3, days=10)
    messages = list(SimulatedHome(story, care.now, care.zone).messages(care.now))
    ingest(care.database, messages, care.now)

    async def keep():
        results = [(message.topic.rpartition("/")[2], json.loads(message.body)) for message in messages[:-3]]
        async with Store(tmp_path / "state", StoreSettings()) as store:
            await store.commit("p1", Commit(results))

    loop = asyncio.new_event_loop()
    loop.run_until_complete(keep())
    loop.close()
    with History(tmp_path / "state") as history:
        at_home = pages.report(
            "Ada", read_digest(history, "p1", Period.around("week", None, care.now, care.zone), care.now)
        )
    care.add("ann", "read")
    assert "Possible atrial fibrillation" in at_home
    assert care.browser("ann").ask("/wearer/a/p1/report?view=week").text == at_home


def test_only_the_highest_revision_counts_and_none_that_is_withdrawn(on_both):
    care = on_both
    for minute, revisions in enumerate([(0, 2, 1), (0,), (0, 1)]):
        for revision in revisions:
            care.send("a", "p1", "heart_rate", care.now + 60 * minute, id=f"m{minute}", revision=revision)
    care.send("b", "p1", "heart_rate", care.now + 600)
    care.send("a", "p1", "reanalysis", care.now, withdrawn={"m1": 0, "m2": 0})
    history = FleetHistory(care.database, "p1", ["a"])
    assert [(one["id"], one["revision"]) for one in history.results("p1", "heart_rate")] == [("m0", 2), ("m2", 1)]
    assert history.latest("p1", "heart_rate", care.now + 60)["id"] == "m0"
    assert history.kinds("p1") == ["heart_rate", "reanalysis"]


@pytest.mark.parametrize("change", ["none", "revised", "withdrawn", "lacking"])
def test_columns_hold_what_the_results_do(on_both, change):
    care = on_both
    for minute in range(3):
        care.send("a", "p1", "heart_rate", care.now + minute, id=f"m{minute}", bpm=60 + minute)
    if change == "revised":
        care.send("a", "p1", "heart_rate", care.now + 1, id="m1", revision=1, bpm=70)
    elif change == "withdrawn":
        care.send("a", "p1", "reanalysis", care.now, withdrawn={"m1": 0})
    elif change == "lacking":
        care.send("a", "p1", "heart_rate", care.now + 3)
    history = FleetHistory(care.database, "p1", ["a"])
    [(_, columns)] = history.columns("p1", {"heart_rate": ("bpm",)}, care.now - 1, care.now + 9)
    expected = {"none": [60, 61, 62], "revised": [60, 70, 62], "withdrawn": [60, 62], "lacking": None}
    assert columns.fields.get("bpm") == expected[change]
    assert columns.time.tolist() == [seconds(one["time"]) for one in history.results("p1", "heart_rate")]


def test_an_alert_that_the_operator_closed_is_not_drawn_as_open_or_as_a_recovery(care):
    care.start().add("ann")
    care.home("p1", days=1)
    care.alert("p1", "high_heart_rate", 5)
    removal.close_alerts(care.database, "home-p1", "p1", None, care.now - 60)
    assert "Ended without a recovery" in care.browser("ann").ask("/wearer/home-p1/p1/report").text


def test_a_note_is_dated_in_the_wearer_s_zone_and_is_in_the_report(care):
    care.start().add("ann")
    care.home("p1", days=1)
    browser = care.browser("ann")
    browser.ask(
        "/wearer/home-p1/p1/notes", {"type": "medicine", "text": "Bisoprolol doubled", "time": "2025-06-11T09:15"}
    )
    (note,) = browser.ask("/api/wearers/home-p1/p1/results/note").json
    assert (note["time"], note["by"]) == ("2025-06-11T08:15:00Z", "ann")
    assert "Bisoprolol doubled" in browser.ask("/wearer/home-p1/p1/report").text
    assert "Bisoprolol" not in str(care.database.execute("SELECT * FROM care_audit"))


def test_a_state_that_has_stopped_coming_is_out_of_date(care):
    care.start().add("ann", "read")
    care.home("p1", days=1)
    assert "out of date" not in care.browser("ann").ask("/wearer/home-p1/p1").text
    care.now += 1800
    page = care.browser("ann").ask("/wearer/home-p1/p1").text
    assert "out of date" in page
    assert "Write a note" not in page


def test_a_result_that_lacks_its_fields_leaves_the_review_form_working(care):
    care.start().add("ann")
    care.home("p1", days=1)
    care.alert("p1", "af", 5, 1)
    care.send("home-p1", "p1", "activity", care.now - 7200, start=iso(care.now - 7260))
    page = care.browser("ann").ask("/wearer/home-p1/p1").text
    assert "can't be drawn" in page
    assert "Save the review" in page


def test_a_forgotten_wearer_is_gone_from_the_page(care):
    care.start().add("ann")
    care.home("p1", days=1)
    browser = care.browser("ann")
    browser.ask("/reviews", care.alert("p1", "af", 5, 1) | {"outcome": "false"})
    assert "p1" in browser.ask("/").text
    removal.forget(care.database, "p1", None, care.now)
    assert "p1" not in browser.ask("/").text
    assert browser.ask("/wearer/home-p1/p1").status == 404


@pytest.fixture
def filled_by_the_release(tmp_path):
    (tmp_path / "fleet.db").write_bytes(lzma.decompress((RELEASE / "collector.db.xz").read_bytes()))


def test_what_gateways_of_the_first_release_sent_is_shown(filled_by_the_release, care):
    states = care.database.execute("SELECT site, name, payload ->> 'time' FROM present WHERE kind = 'state'")
    assert states
    care.start().add("ann")
    for site, wearer, time in states:
        care.now = seconds(time) + 30
        pages = [care.browser("ann").ask(path).text for path in ("/", f"/wearer/{site}/{wearer}")]
        assert "Timeline" in pages[1]
        assert re.findall(r".{40}(?:can't read|can't be (?:shown|drawn)|has failed)", "".join(pages)) == []


def test_results_that_the_retention_has_deleted_are_not_passed_off_as_never_recorded(care):
    care.start().add("ann")
    care.home("p1", days=1)
    care.database.execute("UPDATE collector SET expired_before = '2025-05-01T00:00:00.000Z'")
    browser = care.browser("ann")
    assert "have been deleted" not in browser.ask("/wearer/home-p1/p1").text
    for path in ("", "/report"):
        assert "have been deleted" in browser.ask(f"/wearer/home-p1/p1{path}?at=2025-05-02").text
