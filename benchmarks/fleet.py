"""Simulated homes into three RabbitMQ nodes, two collectors and PostgreSQL, all on loopback.

    python benchmarks/fleet.py --rabbitmq-bin DIR [--homes 1000] [--seconds 60]

Each home is its own MQTT connection with its own credentials from deploy/fleet/credentials, and sends what the monitor
says of a synthetic wearer, as fast as the collectors keep up. The first round is undisturbed and gives the sustained
rate. In the second, the node that leads the queue and one collector are killed. The peer is the same database taking
the same messages with no broker in between.
"""

import argparse
import json
import os
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from paho.mqtt import client as mqtt

from gatewayd.config import load_config
from gatewayd.contract import payloads
from gatewayd.contract.topics import wearer_topic
from gatewayd.daemon.commands.client import ask
from gatewayd.engine.settings import MonitorSettings
from gatewayd.fleet.database import open_database
from gatewayd.fleet.ingest import ingest
from gatewayd.fleet.messages import ReceivedMessage
from gatewayd.recordings.replay import replay
from gatewayd.signals.samples import Stream
from gatewayd_sim.broker import Subscriber, free_port
from gatewayd_sim.gateway import GatewayProcess
from gatewayd_sim.postgres import Postgres
from gatewayd_sim.wearer import SyntheticWearer

DEPLOY = Path(__file__).parents[1] / "deploy" / "fleet"
MOST_BACKLOG = 10_000


class Cluster:
    """deploy/fleet/rabbitmq.conf, with loopback listeners in place of its TLS ones."""

    def __init__(self, bin_folder, folder):
        self.nodes = [f"rabbit{i}@localhost" for i in range(3)]
        self.mqtt_ports, self.amqp_ports = ([free_port() for _ in self.nodes] for _ in range(2))
        loopback = "-kernel inet_dist_use_interface {127,0,0,1}"
        self.env = os.environ | {
            "PATH": f"{bin_folder}:{os.environ['PATH']}",
            "HOME": str(folder),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(free_port()),
            "RABBITMQ_CTL_ERL_ARGS": loopback,
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": f"{loopback} +sbwt none +sbwtdcpu none +sbwtdio none",
            "RABBITMQ_ENABLED_PLUGINS_FILE": shutil.copy(DEPLOY / "enabled_plugins", folder),
        }
        (folder / ".erlang.cookie").write_text(os.urandom(16).hex())
        (folder / ".erlang.cookie").chmod(0o600)
        self.folder = folder
        self.processes = []

    def start(self):
        self._spawn(["epmd"], self.env)
        shipped = (DEPLOY / "rabbitmq.conf").read_text().splitlines()
        kept = [line for line in shipped if not any(word in line for word in ("listeners.", "ssl_", "config.nodes"))]
        for i, node in enumerate(self.nodes):
            own = [
                f"listeners.tcp.1 = 127.0.0.1:{self.amqp_ports[i]}",
                f"mqtt.listeners.tcp.1 = 127.0.0.1:{self.mqtt_ports[i]}",
                *(f"cluster_formation.classic_config.nodes.{n} = {name}" for n, name in enumerate(self.nodes)),
            ]
            (self.folder / f"{i}.conf").write_text("\n".join([*kept, *own, ""]))
            places = {"CONFIG_FILE": f"{i}.conf", "MNESIA_BASE": f"data{i}", "LOG_BASE": f"log{i}"}
            env = {f"RABBITMQ_{key}": str(self.folder / name) for key, name in places.items()}
            env |= {"RABBITMQ_NODENAME": node, "RABBITMQ_DIST_PORT": str(free_port())}
            self._spawn(["rabbitmq-server"], self.env | env)
        deadline = time.monotonic() + 400
        while True:
            try:
                self.ctl("await_online_nodes", "3")
                for node in range(3):
                    self.ctl("await_startup", node=node)
                return
            except subprocess.CalledProcessError as error:
                if time.monotonic() > deadline or any(p.poll() is not None for p in self.processes):
                    raise RuntimeError(f"the cluster did not form: {error.stderr}") from None
                time.sleep(5)

    def _spawn(self, command, env):
        self.processes.append(subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, start_new_session=True))

    def ctl(self, *words, node=0):
        command = ["rabbitmqctl", "-q", "-n", self.nodes[node], *words]
        return subprocess.run(command, env=self.env, check=True, capture_output=True, text=True).stdout

    def leader(self):
        (queue,) = json.loads(self.ctl("list_queues", "leader", "members", "--formatter", "json"))
        assert len(queue["members"]) == 3, queue
        return self.nodes.index(queue["leader"])

    def kill(self, node):
        os.killpg(self.processes[node + 1].pid, signal.SIGKILL)

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


class Home:
    """Sends one message at a time, and sends it again through the next node until it is acknowledged."""

    def __init__(self, number, password, ports, selector, day):
        self.site = f"home{number}"
        self.wearer = f"p{number}"
        self.turn = number
        self.password = password
        self.ports = ports
        self.selector = selector
        self.day = day
        self.delivered = 0
        self.waiting = False
        self.client = None

    def message(self, index):
        result = self.day[index % len(self.day)]
        payload = payloads.payload(result, self.site, self.wearer, index // len(self.day) * 86400)
        return ReceivedMessage(wearer_topic(self.site, self.wearer, result.kind), payloads.encode(payload))

    def connect(self):
        self.turn += 1
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"gatewayd:{self.site}:hub", protocol=mqtt.MQTTv5)
        client.username_pw_set(self.site, self.password)
        client.on_publish = self._acknowledged
        client.on_socket_open = lambda _c, _d, socket: self.selector.register(socket, selectors.EVENT_READ, self)
        client.on_socket_close = self._closed
        self.client = client
        try:
            client.connect("127.0.0.1", self.ports[self.turn % 3], keepalive=0)
        except OSError:
            self.client = None

    def send(self):
        message = self.message(self.delivered)
        self.waiting = True
        self.client.publish(message.topic, message.body, qos=1)

    def _acknowledged(self, _client, _data, _mid, code, _properties):
        if code.is_failure:
            self.send()
        else:
            self.delivered = self.delivered + 1
            self.waiting = False

    def _closed(self, _client, _data, socket):
        self.selector.unregister(socket)
        self.client = None


def drive(homes, selector, database, seconds, fault=None):
    """Returns the rows stored a second. Afterwards, every message sent has been acknowledged."""
    began = counted_at = time.monotonic()
    stored = first = count(database)
    rate = None
    while rate is None or any(home.waiting for home in homes):
        if (now := time.monotonic()) > counted_at + 1:
            counted_at = now
            stored = count(database)
        if fault and now > began + seconds / 3:
            fault()
            fault = None
        if rate is None and now >= began + seconds:
            rate = (count(database) - first) / (now - began)
        if now > began + seconds + 300:
            raise RuntimeError("some homes never had their last message acknowledged")
        room = MOST_BACKLOG - (sum(home.delivered + home.waiting for home in homes) - stored)
        for home in homes:
            if not home.client:
                home.connect()
                if home.client and home.waiting:
                    home.send()
            elif not home.waiting and rate is None and room > 0 and home.client.is_connected():
                home.send()
                room -= 1
        for key, _ in selector.select(0.1):
            key.data.client.loop_read()
        time.sleep(0.02)
    return rate


def check_rights(folder, port):
    """With the shipped rights, a real gateway delivers, a nurse gets the open alerts, and no site writes another's."""

    def as_nurse(client):
        client.username_pw_set("nurse", (folder / "nurse").read_text())

    mqtt_section = {"url": f"mqtt://127.0.0.1:{port}", "username": "kit", "password_file": str(folder / "kit")}
    config = {"site": "kit", "mqtt": mqtt_section | {"commands": True}, "wearers": {"p": {}}}
    with GatewayProcess(folder / "kit-gateway", config) as gateway:
        gateway.start()
        with Subscriber(port, "gatewayd-fleet/open-alerts", as_nurse) as nurse:
            ask(load_config(gateway.config_path).state_dir, "test_alert", {"wearer": "p"})
            nurse.wait("#", lambda listing: any(alert["type"] == "test" for alert in listing["alerts"]))
    intruder = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "gatewayd:kit:other", protocol=mqtt.MQTTv5)
    intruder.username_pw_set("kit", (folder / "kit").read_text())
    intruder.connect("127.0.0.1", port)
    intruder.publish("gatewayd/home0/wearer/p0/heart_rate", b"would be set aside, if it got through", qos=1)
    for _ in range(10):
        intruder.loop(0.2)


def count(database):
    return database.execute("SELECT count(*) FROM results")[0][0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rabbitmq-bin", type=Path, required=True, help="holds rabbitmq-server and epmd")
    parser.add_argument("--homes", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=60, help="of each round")
    args = parser.parse_args()
    recording = SyntheticWearer.living(86400).recording([Stream.COUNTS, Stream.STEPS, Stream.BEATS])
    day = [result for result in replay(recording, MonitorSettings()) if result.time < recording.origin + 86400]

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = stack.enter_context(closing(Postgres(durable=True)))
        subprocess.run([postgres.bin / "psql", "-q", postgres.url(), "-f", DEPLOY / "database.sql"], check=True)
        url = postgres.url("gatewayd", "gatewayd")
        database = stack.enter_context(closing(open_database(url)))
        cluster = stack.enter_context(closing(Cluster(args.rabbitmq_bin, folder)))
        cluster.start()
        sites = [f"home{number}" for number in range(args.homes)]
        with (folder / "definitions.json").open("w") as file:
            subprocess.run(
                [sys.executable, DEPLOY / "credentials", folder, "--site", "kit", *sites, "--nurse", "nurse"],
                stdout=file,
                check=True,
            )
        cluster.ctl("import_definitions", folder / "definitions.json")
        while "gatewayd-fleet.request" not in cluster.ctl("list_bindings"):
            time.sleep(2)
        leader = cluster.leader()

        collectors = []
        for turn in (leader, leader + 1):
            brokers = [f"--broker=amqp://collector@127.0.0.1:{cluster.amqp_ports[(turn + i) % 3]}" for i in range(3)]
            command = ["collect", *brokers, "--password-file", folder / "collector", "--database", url]
            collectors.append(subprocess.Popen([sys.executable, "-m", "gatewayd", *command]))
            stack.callback(collectors[-1].kill)
        selector = selectors.DefaultSelector()
        homes = [
            Home(n, (folder / site).read_text(), cluster.mqtt_ports, selector, day) for n, site in enumerate(sites)
        ]
        drive(homes, selector, database, 10)
        steady = drive(homes, selector, database, args.seconds)
        faulty = drive(homes, selector, database, args.seconds, lambda: (cluster.kill(leader), collectors[1].kill()))

        sent = {json.loads(home.message(i).body)["id"] for home in homes for i in range(home.delivered)}
        deadline = time.monotonic() + 120
        while count(database) < len(sent) and time.monotonic() < deadline:
            time.sleep(1)
        stored = [identity for (identity,) in database.execute("SELECT id FROM results")]
        size = "SELECT sum(pg_total_relation_size(relid))::bigint FROM pg_partition_tree('results')"
        row_bytes = database.execute(size)[0][0] / len(stored)

        check_rights(folder, cluster.mqtt_ports[(leader + 1) % 3])
        set_aside = database.execute("SELECT count(*) FROM set_aside")[0][0]

        peer = stack.enter_context(closing(open_database(postgres.url())))
        batches = [[home.message(i) for home in homes[:500]] for i in range(40)]
        began = time.monotonic()
        direct = sum(ingest(peer, batch, time.time()) for batch in batches) / (time.monotonic() - began)

    lost = len(sent - set(stored))
    doubled = len(stored) - len(set(stored))
    print(f"homes {args.homes}; sent {len(sent)}; lost {lost}; doubled {doubled}; set aside {set_aside}")
    print(f"results a second: sustained {steady:.0f}; with a node and a collector killed {faulty:.0f}")
    print(f"results a second straight into the database: {direct:.0f}")
    print(f"a wearer-day: {len(day)} results, {len(day) * row_bytes / 2**20:.2f} MiB with indexes")
    return 1 if lost or doubled or set_aside else 0


if __name__ == "__main__":
    sys.exit(main())
