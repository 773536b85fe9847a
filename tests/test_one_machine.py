"""From an inverter's address to a first answer, in two commands."""

import json
import re
from contextlib import contextmanager
from urllib.request import urlopen

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from tests.drivers import makers
from tests.drivers.stand_in import serving
from tests.programs import Subscriber, pipeline, run
from tests.servers import wait_for


@contextmanager
def mqtt5_client(port):
    """Gives the latest payload of each topic."""
    latest, client = {}, Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_message = lambda _client, _data, m: latest.update({m.topic: m.payload})
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield latest
    finally:
        client.disconnect()
        client.loop_stop()


def test_a_limiting_huawei_shows_on_the_page_and_to_an_mqtt_5_client(tmp_path, mosquitto):
    site, log = tmp_path / "site.toml", tmp_path / "log"
    inverter = makers.huawei([(600, 8), (610, 7)], state=0x0201)
    with serving(inverter) as link, Subscriber(mosquitto.url) as listener, log.open("w") as output:
        host = f"127.0.0.1:{link['port']}"
        first = run("pvwarden", "init", "--inverter", "huawei", "--host", host, cwd=tmp_path)
        assert first.stdout.endswith("Next: pvwarden run --site site.toml --agent\n"), first.stderr
        site.write_text(site.read_text() + "interval_s = 0.5\n[home_assistant]\nenabled = true\n")
        options = ["--agent", "--broker", mosquitto.url]
        with (
            pipeline(site, listener, *options, stderr=output) as process,
            mqtt5_client(mosquitto.port) as latest,
        ):
            topic = wait_for(lambda: [t for t in list(latest) if "plant_pv1" in t], "discovery")[0]
            state_topic = json.loads(latest[topic])["components"]["power"]["state_topic"]
            wait_for(lambda: b'"curtailed"' in latest.get(state_topic, b""), "the limited state")
            assert json.loads(latest[state_topic])["power"] == 4800
            page = re.search(r"page (\S+)", log.read_text())[1]
            wait_for(lambda: "The inverter holds back" in read(page), "the page to say so")
    assert process.returncode == 0
    assert "WARNING" not in log.read_text()


def read(url):
    with urlopen(url) as reply:
        return reply.read().decode()


def test_an_agent_that_cannot_start_ends_the_run_with_its_cause(tmp_path):
    (tmp_path / "site.toml").write_text(
        '[site]\nname = "s"\n[home_assistant]\nenabled = true\n'
        '[[arrays]]\nname = "a"\nstrings = 1\n'
        '[[devices]]\nname = "d"\nkind = "mqtt"\nchannels = { "a.v" = "my roof/v" }\n'
        '[[devices]]\nname = "e"\nkind = "mqtt"\nchannels = { "a.v" = "roof/v" }\n'
    )
    options = ["--listen", "127.0.0.1:0", "--broker-listen", "127.0.0.1:0"]
    ended = run("pvwarden", "run", "--site", "site.toml", "--agent", *options, cwd=tmp_path)
    assert ended.returncode == 2
    assert ended.stderr.endswith('devices "d" and "e" both have "a.v"\n')
    assert "Home Assistant needs MQTT 5" in ended.stderr
    assert "refuses a topic with a space, such as 'my roof/v'" in ended.stderr
