import subprocess
from contextlib import closing
from pathlib import Path

from pvwarden_edge.wire.broker import Broker, Connection
from tests.programs import Subscriber
from tests.servers import mosquitto_server, wait_for


def test_after_a_broker_restart_a_connection_subscribes_and_says_online_again(mosquitto):
    broker, heard = Broker.from_url(mosquitto.url), []
    client = Connection(broker, "t", subscribe=["news"], on_message=heard.append, status="status")
    with closing(client.start_now()):
        mosquitto.kill()
        wait_for(lambda: not client.ready.is_set(), "the loss to be noticed")
        mosquitto.start()
        wait_for(client.ready.is_set, "the reconnection")
        with Subscriber(mosquitto.url, "status") as watcher:
            watcher.connection.publish("news", "hello")
            wait_for(lambda: heard and watcher.payloads("status") == [b"online"], "both messages")
    assert [message.payload for message in heard] == [b"hello"]


def test_the_late_will_of_a_dead_connection_does_not_leave_a_running_program_offline(mosquitto):
    with Subscriber(mosquitto.url, "status") as watcher:
        with closing(Connection(Broker.from_url(mosquitto.url), "t", status="status").start_now()):
            wait_for(lambda: watcher.messages, "online")
            watcher.connection.publish("status", "offline", retain=True)
            wait_for(lambda: len(watcher.messages) == 3, "the correction")
        wait_for(lambda: len(watcher.messages) == 4, "the goodbye")
    assert watcher.payloads("status") == [b"online", b"offline", b"online", b"offline"]


def test_a_wrong_certificate_authority_is_named_as_the_cause(tmp_path, caplog):
    script = Path(__file__).parents[2] / "deploy" / "make-certificate.sh"
    right, wrong = tmp_path / "right", tmp_path / "wrong"
    for folder in (right, wrong):
        folder.mkdir()
        subprocess.run([script, folder, "server", "IP:127.0.0.1"], check=True)
    settings = f"certfile {right}/server.crt\nkeyfile {right}/server.key"
    with mosquitto_server(tmp_path, settings) as server:
        broker = Broker("127.0.0.1", server.port, tls=True, ca_file=str(wrong / "ca.crt"))
        with closing(Connection(broker, "t").start()):
            wait_for(lambda: "cannot connect" in caplog.text, "a warning")
    assert "its certificate is not trusted" in caplog.text
