import json
import logging
import pickle
import threading
import time
from dataclasses import replace

import pytest

from pvwarden.events import AlarmRequest, TwoSenders
from pvwarden.flow.sources import inbox
from pvwarden.flow.sources.mqtt import MqttSource, partitions
from pvwarden_edge.errors import InputError
from pvwarden_edge.wire import samples
from pvwarden_edge.wire.broker import Broker
from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, StreamPosition
from tests.link import NOON, Reader, reading, small_site
from tests.programs import Subscriber
from tests.servers import wait_for


@pytest.fixture
def reader(mosquitto):
    with Reader(small_site(), mosquitto.url) as reader:
        yield reader


@pytest.fixture
def send(mosquitto):
    with Subscriber(mosquitto.url, "nothing") as client:
        yield lambda topic, payload, retain=False: client.connection.publish(
            f"pvwarden/s/{topic}", payload, qos=0, retain=retain
        )


def at(second, **values):
    return json.dumps({"time": NOON + second, "v": 264, **values})


def numbered(number, body):
    previous = StreamPosition("ab" * 8, number - 1) if number else NOWHERE
    return Envelope(Content.BLOCK, StreamPosition("ab" * 8, number), previous, body).encode()


def test_each_kind_of_bad_message_is_counted_by_cause_and_spoils_nothing(reader, send):
    bad = [
        ("readings/a1", at(5)),
        ("readings/a1", at(5), "duplicate"),
        ("readings/a1", at(4), "late"),
        ("readings/a1", at(time.time() - NOON + 86400), "future"),
        ("readings/a1", at(6, i=float("inf")), "not_finite"),
        ("readings/a1", at(7, **{"s9.i": 1}), "unknown_channel"),
        ("readings/a1", " " * 300_000, "oversized"),
        ("readings/a9", at(1), "unknown_array"),
        ("readings/a1", "{", "malformed"),
        ("samples/a1", at(8), "malformed"),
        ("link/a1", '{"fields": {"x": "y"}}', "malformed"),
        ("operator/alarms", "", "malformed"),
    ]
    for topic, payload, *_ in bad:
        send(topic, payload)
    send("readings/a1", at(9))
    send("readings/a2", at(1))
    reader.until(lambda: reader.seconds("a2") and 9 in reader.seconds(), "the good readings")
    reader.poll()
    causes = [cause for *_, cause in bad[1:]]
    assert {c: reader.count(f"refused_{c}") for c in causes} == {c: causes.count(c) for c in causes}
    assert reader.count("refused") == len(causes)
    assert set(reader.inbox.tally.problems()) == set(causes)
    assert set(reader.seconds()) == {4, 5, 6, 7, 9}


def test_a_flood_of_bad_messages_is_one_line_in_the_log(reader, send, caplog):
    with caplog.at_level(logging.WARNING):
        for number in range(300):
            send(f"readings/ghost{number}", "{}")
        reader.until(lambda: reader.count("refused") == 300, "all refusals")
    assert len(caplog.records) == 1
    assert "readings/ghost0: the site file has no such array" in caplog.text


def test_a_numbered_block_that_cannot_be_used_does_not_block_those_behind_it(reader, send):
    future = replace(reading(0), time=reading(0).time + 10**9)
    bodies = [samples.encode(reading(0)), b"junk", *map(samples.encode, [future, reading(3)])]
    for number in (0, 1, 1, 2, 0, 3):
        send("samples/a1", numbered(number, bodies[number]))
    reader.until(lambda: 3 in reader.seconds(), "the last block")
    assert reader.seconds() == [0, 3]
    assert (reader.count("repeats"), reader.count("refused")) == (2, 2)


def test_readings_that_run_steadily_ahead_of_the_clock_are_taken(reader, send):
    start = round(time.time() - NOON)
    for step in range(20):
        send("readings/a1", at(start + 900 * step))
    reader.until(lambda: len(reader.seconds()) == 20, "five hours of readings")


def test_a_backlog_comes_in_few_blocks_and_holds_up_no_other_array(reader, send):
    for second in range(900):
        send("readings/a1", at(second))
    send("readings/a2", at(0))
    wait_for(lambda: "a2" in reader.inbox.waiting, "everything to arrive")
    reader.poll()
    assert reader.seconds("a2") == [0] and len(reader.seconds("a1")) < 900
    reader.poll()
    assert reader.seconds("a1") == list(range(900)) and len(reader.blocks("a1")) == 2


def test_memory_is_bounded_when_input_outruns_the_flow(reader, send, monkeypatch):
    monkeypatch.setattr(inbox, "QUEUE_BYTES", 30_000)
    for second in range(500):
        send("readings/a1", at(second))
    send("readings/a2", at(0))
    wait_for(lambda: "a2" in reader.inbox.waiting, "the quiet array to be let in")
    assert reader.inbox.queued_bytes < 31_000
    reader.poll()
    assert len(reader.seconds()) + reader.count("refused_overload") == 500


def test_retained_requests_and_untimed_readings_are_not_acted_on(mosquitto, send):
    request = '{"action": "acknowledge", "id": "x"}'
    with Subscriber(mosquitto.url, "pvwarden/s/readings/a1") as witness:
        send("operator/alarms", request, retain=True)
        send("readings/a1", '{"v": 264}', retain=True)
        wait_for(lambda: witness.messages, "the broker to retain them")
    with Reader(small_site(), mosquitto.url) as reader:
        reader.until(lambda: reader.count("refused") == 2, "both refusals")
        send("operator/alarms", request.replace("x", "y"))
        reader.until(lambda: AlarmRequest("acknowledge", "y") in reader.items, "the fresh request")
    assert not reader.blocks() and AlarmRequest("acknowledge", "x") not in reader.items


def test_a_stopping_source_first_gives_out_what_it_has_received(reader, send):
    send("readings/a1", at(1))
    wait_for(lambda: reader.inbox.waiting, "the reading")
    reader.stop.set()
    (part,) = (reader.parts[name] for name, own in partitions(small_site()).items() if "a1" in own)
    assert len(part.next_batch()) == 1
    with pytest.raises(StopIteration):
        part.next_batch()


@pytest.mark.parametrize("processes", [1, 2, 3, 16])
def test_each_array_is_read_by_one_process_and_keeps_its_partition(processes):
    site = small_site([f"a{n}" for n in range(100)])
    shares = [partitions(site, process, processes) for process in range(processes)]
    assert sorted(a for s in shares for arrays in s.values() for a in arrays) == sorted(site.specs)
    ((name, _),) = partitions(small_site(["a7"])).items()
    assert any("a7" in share.get(name, ()) for share in shares)


def test_the_same_partitions_are_listed_once_whatever_the_arrays_and_processes():
    def listed(arrays, processes):
        common = small_site(arrays), Broker("127.0.0.1", 1), threading.Event()
        sources = [MqttSource(*common, process_id=n, processes=processes) for n in range(processes)]
        return sorted(name for source in sources for name in source.list_parts())

    many = [f"a{n}" for n in range(100)]
    assert listed(["a1"], 1) == listed(["b1", "b2"], 3) == listed(many, 16) == listed(many, 1)
    assert len(set(listed(many, 2))) == len(listed(many, 2))


def test_snapshots_name_no_python_class_and_a_newer_one_is_refused(mosquitto, reader, send):
    send("samples/a1", numbered(0, samples.encode(reading(0))))
    reader.until(reader.seconds, "the block")
    snapshots = reader.commit()
    assert json.loads(json.dumps(snapshots)) == snapshots
    assert b"numpy" not in pickle.dumps(snapshots)
    with pytest.raises(InputError, match="format 2 is newer than 1; upgrade pvwarden"):
        Reader(small_site(), mosquitto.url, {key: {"format": 2} for key in snapshots})


@pytest.mark.parametrize(("other_volts", "told"), [(200, True), (264, False)])
def test_two_json_senders_are_told_from_one_that_sends_twice(reader, send, other_volts, told):
    for second in range(8):
        send("readings/a1", at(second))
        send("readings/a1", at(second, v=other_volts))
    reader.until(lambda: len(reader.seconds()) == 16, "all readings")
    assert (TwoSenders("a1") in reader.items) is told
