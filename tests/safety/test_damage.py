"""Damage costs no fact, and whatever it does cost is counted and shown."""

import json

import pytest

from gatewayd.analyses.curves.analysis import CurveAnalysis
from gatewayd.daemon.commands.client import read_document, write_document
from gatewayd.store import salvage
from tests.safety.kit import PAGE, af_alerts, have_af, recover, sql, state, stored, wearer, zero, zero_page_with


def zero_root_of(box, table):
    [(page,)] = sql(box, "SELECT rootpage FROM sqlite_master WHERE name = ?", table)
    zero(box, (page - 1) * PAGE, PAGE)


def without_the_second_copy(box):
    (box.state_dir / "facts.json").unlink(missing_ok=True)
    zero(box, 0, 100)


DAMAGE = {
    "header": lambda box: zero(box, 0, 100),
    "header, and no second copy": without_the_second_copy,
    "state": lambda box: zero_root_of(box, "state"),
    "facts": lambda box: zero_root_of(box, "facts"),
    "notes": lambda box: zero_root_of(box, "notes"),
    "garbled notes": lambda box: sql(box, "UPDATE notes SET value = x'00'"),
    "everything": lambda box: zero(box, 0, (box.state_dir / "store.sqlite3").stat().st_size),
}


@pytest.mark.parametrize("where", DAMAGE)
def test_an_open_alert_a_pause_an_erasure_and_answers_outlive_damage(where, box, typed):
    box.configure(wearers={"p01": wearer(), "p02": {}, "p03": {}})
    for line in ("reload", "pause p02 --minutes 600", "forget p03"):
        typed(line)
    have_af(box)
    write_document(box.config(), "p01", "answers", {"smoker": True})
    box.stop()
    DAMAGE[where](box)
    box.start()
    assert list(box.ask("status")["wearers"]) == ["p01", "p02"]
    assert state(box, "p02")["paused_until"]
    assert read_document(box.config(), "p01", "answers") == {"smoker": True}
    recover(box)
    assert [(alert["state"], alert.get("reason")) for alert in af_alerts(box)] == [("raised", None), ("cleared", None)]
    if where == "everything":
        assert "What was learnt of p01, p02 is lost" in typed("status", status=1)
    elif where.startswith("header"):
        assert not box.ask("status")["wearers"]["p01"]["status"]["faults"]
        assert ("may be lost" in typed("status", status=1)) == ("second copy" in where)


@pytest.mark.parametrize("killed", [False, True])
def test_long_results_are_recovered_from_a_file_without_its_header(killed, box):
    have_af(box)
    long = stored(box, "alert")[0] | {"id": "home:p01:long:1", "pad": "x" * 5000}
    box.run(box.daemon.wearers.add_results("p01", [("long", long)]))
    box.kill() if killed else box.stop()
    search = list(salvage.ResultSearch(box.state_dir / "store.sqlite3").rows())
    before = sql(box, "SELECT payload FROM results")
    zero(box, 0, 100)
    box.start()
    assert len(search) == len(before)
    assert set(before) <= set(sql(box, "SELECT payload FROM results"))


@pytest.mark.parametrize("text", [b'"id":"home:p01:activity:2025-06-18T12:03', b"end of a long one"])
def test_the_results_on_a_bad_page_are_counted(text, box, typed):
    box.wait(300)
    long = stored(box, "activity")[0] | {"id": "home:p01:long:1", "pad": "x" * 3000 + "end of a long one"}
    box.run(box.daemon.wearers.add_results("p01", [("long", long)]))
    box.stop()
    before = set(sql(box, "SELECT payload FROM results"))
    zero_page_with(box, text)
    box.start()
    lost = before - set(sql(box, "SELECT payload FROM results"))
    assert lost
    assert f"at least {len(lost)} are lost" in typed("status", status=1)


def test_a_kill_just_after_a_damaged_store_was_set_aside_loses_nothing(box, monkeypatch):
    box.stop()
    before = set(sql(box, "SELECT payload FROM results"))
    zero(box, 0, 100)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(salvage, "copy_state", lambda *_: 1 / 0)
        box.start()
    box.start()
    assert before <= set(sql(box, "SELECT payload FROM results"))


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE state SET data = x'00' WHERE part = 'rhythm/state'",
        "DELETE FROM state WHERE part LIKE 'rhythm/%'",
        "UPDATE state SET data = x'00' WHERE part = 'alerts'",
    ],
)
def test_an_alert_whose_state_is_lost_still_clears_and_the_next_is_raised(statement, box, typed):
    have_af(box)
    box.stop()
    sql(box, statement)
    box.start()
    assert "The saved state of" in typed("status", status=1)
    recover(box)
    have_af(box)
    assert [alert["state"] for alert in af_alerts(box)] == ["raised", "cleared", "raised"]


def test_an_alert_that_the_facts_have_lost_is_ended_and_raised_anew(box):
    have_af(box)
    box.stop()
    [(facts,)] = sql(box, "SELECT value FROM facts WHERE name = 'monitor'")
    sql(
        box,
        "UPDATE facts SET value = ? WHERE name = 'monitor'",
        json.dumps(json.loads(facts) | {"open_alerts": []}).encode(),
    )
    box.start()
    have_af(box)
    found = [(alert["state"], alert.get("reason")) for alert in af_alerts(box)]
    assert found == [("raised", None), ("cleared", "record_lost"), ("raised", None)]


@pytest.mark.expects_faults
def test_an_analysis_that_keeps_failing_raises_an_alert_and_af_is_still_found(box, monkeypatch):
    monkeypatch.setattr(CurveAnalysis, "on_minute", lambda *_: 1 / 0)
    have_af(box)
    assert [alert["type"] for alert in box.broker.of("alert")] == ["analysis_fault", "af"]


def test_a_lost_log_of_the_state_changes_no_stored_minute(box):
    box.wait(120)
    box.kill()
    before = sql(box, "SELECT * FROM results WHERE kind = 'heart_rate'")
    assert sql(box, "UPDATE state SET data = x'ff' WHERE part = '$log' RETURNING part")
    box.start()
    box.wait(120)
    after = sql(box, "SELECT * FROM results WHERE kind = 'heart_rate'")
    assert after[: len(before)] == before
    assert len(stored(box, "heart_rate")) == len(after) > len(before)
