"""Print pvwarden's alarms as they happen. Put your own action in `handle`.

    python examples/subscribe.py --host 127.0.0.1 --port 1883

It needs only paho-mqtt. If the broker asks for a login, set PVWARDEN_MQTT_USERNAME and
PVWARDEN_MQTT_PASSWORD.
"""

import argparse
import json
import os
import sys
from contextlib import suppress

import paho.mqtt.client as mqtt

latest_revision = {}


def handle(event):
    place = event["array"] or event["bus"]
    print(event["time"], event["state"], event["severity"], place, event["summary"], flush=True)


def on_message(client, topic, message):
    try:
        event = json.loads(message.payload)
        alarm, revision = (event["site"], event["id"]), event["revision"]
    except (ValueError, KeyError, TypeError):
        print(f"{message.topic}: not an alarm event", file=sys.stderr)
        return
    # The pipeline may repeat an event after a restart. Only a higher revision is news.
    if revision > latest_revision.get(alarm, -1):
        latest_revision[alarm] = revision
        handle(event)


def on_connect(client, topic, flags, reason, properties):
    if reason.is_failure:
        sys.exit(f"The broker refused the connection: {reason}")
    client.subscribe(topic, qos=1)


def on_subscribe(client, topic, number, reasons, properties):
    if reasons[0].is_failure:
        sys.exit(f"The broker refused the subscription to {topic}")
    print(f"Listening to {topic}", file=sys.stderr, flush=True)


def main():
    parser = argparse.ArgumentParser(description="Print pvwarden's alarms as they happen.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--site", default="+", help="the site's name; all sites by default")
    parser.add_argument("--ca", help="use TLS, and trust the authority in this PEM file")
    parser.add_argument(
        "--client-id", default="", help="with one, the broker keeps alarms while this is away"
    )
    options = parser.parse_args()

    client = mqtt.Client(
        mqtt.CallbackAPIVersion.VERSION2,
        options.client_id,
        clean_session=not options.client_id,
        userdata=f"pvwarden/{options.site}/alarms/+",
    )
    client.on_connect, client.on_subscribe, client.on_message = on_connect, on_subscribe, on_message
    if username := os.environ.get("PVWARDEN_MQTT_USERNAME"):
        client.username_pw_set(username, os.environ.get("PVWARDEN_MQTT_PASSWORD"))
    try:
        if options.ca:
            client.tls_set(options.ca)
        client.connect(options.host, options.port)
    except OSError as error:
        sys.exit(f"Cannot connect to {options.host}:{options.port}: {error}")
    with suppress(KeyboardInterrupt):
        client.loop_forever()


if __name__ == "__main__":
    main()
