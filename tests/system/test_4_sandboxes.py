"""What else must work inside a unit's sandbox: the child process that sends notifications, and a relay."""

import json

import pytest

from gatewayd_sim.polar import VirtualVerity
from tests.system.devices import RESTING_BPM, listed, make
from tests.system.gateway import BROKER, CONFIG, until

HOOK = """
from http.server import BaseHTTPRequestHandler, HTTPServer

class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        with open("/root/hook.json", "ab") as heard:
            heard.write(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200)
        self.end_headers()

server = HTTPServer(("127.0.0.1", 8099), Hook)
open("/root/hook.json", "w").close()
server.serve_forever()
"""


def test_a_test_alert_reaches_a_contact(gateway):
    guest = gateway.guest
    guest.write("/root/hook.py", HOOK)
    guest.run("systemd-run --unit hook python3 /root/hook.py")
    guest.run("install -m 640 -g gatewayd /dev/null /etc/gatewayd/nurse.url")
    guest.write("/etc/gatewayd/nurse.url", "json://127.0.0.1:8099/\n")
    try:
        until(lambda: guest.run("ls /root/hook.json", check=False), "the hook")
        gateway.configure({"told": []}, notify={"contacts": {"nurse": {"url_file": "nurse.url"}}})
        gateway.wait("/told/status")
        assert "nurse: " in guest.run(f"gatewayd test-alert --config {CONFIG}")
        assert "told at home" in json.loads(guest.run("cat /root/hook.json"))["message"]
    finally:
        guest.run("systemctl stop hook")


def test_a_relays_unit_lends_the_adapter_to_a_hub(gateway, air):
    """The hub is in the same guest, with no bus, so the pulse can only come through the relay."""
    guest = gateway.guest
    verity = air.add(make(VirtualVerity))
    wearers = {"roaming": {"policy": "always", "bands": [listed("polar", verity)]}}
    hub = {"state_dir": "/root/hub", "mqtt": {"url": BROKER}, "relays": {"room": "hall"}, "wearers": wearers}
    guest.write("/root/hub.yaml", json.dumps(hub))
    guest.write("/etc/gatewayd/relay.env", f"BROKER={BROKER}\nROOM=kitchen\n")
    try:
        guest.run("systemctl start gatewayd-relay")
        no_bus = "DBUS_SYSTEM_BUS_ADDRESS=unix:path=/root/no-bus"
        guest.run(f"systemd-run --unit hub -E {no_bus} /opt/gatewayd/current/bin/gatewayd run --config /root/hub.yaml")
        assert gateway.measured_minute("roaming")["bpm"] == pytest.approx(RESTING_BPM, abs=6)
        assert guest.run("systemctl show gatewayd-relay --value -p NRestarts").strip() == "0"
        assert "Traceback" not in guest.run("journalctl -o cat -u gatewayd-relay -u hub")
    finally:
        guest.run("rm /etc/gatewayd/relay.env; systemctl stop hub gatewayd-relay", check=False)
        until(air.is_quiet, "the band to be let go")
