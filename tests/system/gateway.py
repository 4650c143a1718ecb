"""The service in a guest, as its owner and an MQTT subscriber see it."""

import json
import time

from gatewayd_sim.broker import wait_for
from tests.system.guest import PATIENCE_S

CONFIG = "/etc/gatewayd/gatewayd.yaml"
BROKER = "mqtt://127.0.0.1:1883"


def until(condition, what):
    """For a condition that asks the guest, which costs it time."""
    return wait_for(lambda: condition() or time.sleep(2), what, PATIENCE_S)


class Gateway:
    def __init__(self, guest):
        self.guest = guest
        self._heard_from = 0

    def configure(self, wearers, **sections):
        """Each wearer's sensor is always on. The service is started or reloaded."""
        always = {wearer: {"policy": "always", "bands": bands} for wearer, bands in wearers.items()}
        self.guest.write(CONFIG, json.dumps({"mqtt": {"url": BROKER}, "wearers": always, **sections}))
        self.forget_messages()
        if self.unit("ActiveState") == "active":
            self.guest.run("systemctl kill --kill-whom=main --signal=HUP gatewayd")
        else:
            self.guest.run("systemctl enable --now gatewayd")

    def unit(self, name):
        return self.guest.run(f"systemctl show gatewayd --value -p {name}").strip()

    def bluez_says(self, device, name):
        path = f"/org/bluez/hci0/dev_{device.address.replace(':', '_')}"
        return self.guest.run(f"busctl get-property org.bluez {path} org.bluez.Device1 {name}") == "b true\n"

    def forget_messages(self):
        self._heard_from = self.guest.messages.stat().st_size

    def messages(self, ending):
        """The payloads, since `forget_messages`, on topics that end so."""
        with self.guest.messages.open("rb") as file:
            file.seek(self._heard_from)
            lines = file.read().decode(errors="replace").split("\n")[:-1]  # a relay's messages are not text
        parts = (line.partition(" ") for line in lines)
        return [json.loads(payload) for topic, _, payload in parts if topic.endswith(ending) and payload]

    def wait(self, ending, condition=lambda _: True):
        return wait_for(lambda: next(filter(condition, self.messages(ending)), None), ending, PATIENCE_S)

    def band(self, wearer, condition):
        """Waits until the status of the wearer's first band is so."""
        status = self.wait(f"/{wearer}/status", lambda status: status["bands"] and condition(status["bands"][0]))
        return status["bands"][0]

    def connected(self, wearer):
        return self.band(wearer, lambda band: band["connected"])

    def problem(self, wearer, words):
        """Waits for a problem with these words, and returns all of it."""
        return self.band(wearer, lambda band: words in (band["problem"] or ""))["problem"]

    def pulse(self, wearer):
        """Waits for a new reading from raw PPG, and returns its rate."""
        self.forget_messages()
        return self.wait(f"/{wearer}/pulse", lambda pulse: pulse["bpm"])["bpm"]

    def measured_minute(self, wearer):
        return self.wait(f"/{wearer}/heart_rate", lambda minute: minute["source"] == "measured")
