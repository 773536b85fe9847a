import json
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from pvwarden.address import Address
from pvwarden.web.access import Access
from pvwarden.web.server import serve_page
from pvwarden_edge.errors import InputError
from pvwarden_edge.wire.broker import Broker
from tests.programs import Subscriber
from tests.records.examples import record
from tests.servers import free_port, wait_for
from tests.sinks.outputs import alarm, site_of, state
from tests.web.stage import staged

TOKEN = "correct-horse-battery"
OWN = {"X-Pvwarden": "1"}
ACKNOWLEDGE = json.dumps({"action": "acknowledge", "id": "a1-1"})


def ask(stage, path, body=None, headers=None):
    connection = HTTPConnection(urlsplit(stage.url).netloc, timeout=60)
    connection.request("GET" if body is None else "POST", path, body, headers or {})
    with connection.getresponse() as answer:
        answer.text = answer.read().decode(errors="replace")
    return answer


def await_text(stage, text):
    wait_for(lambda: text in ask(stage, "/live").text, text)


@pytest.mark.parametrize("listen", ["0.0.0.0:8750", "[::]:8750", "plant.example:8750"])
def test_an_address_off_loopback_needs_a_long_token(listen, monkeypatch):
    address = Address.parse(listen)
    with pytest.raises(InputError, match="set PVWARDEN_PAGE_TOKEN"):
        Access.for_address("roof", address)
    monkeypatch.setenv("PVWARDEN_PAGE_TOKEN", "1234")
    with pytest.raises(InputError, match="too easy to guess"):
        Access.for_address("roof", address)
    monkeypatch.setenv("PVWARDEN_PAGE_TOKEN", TOKEN)
    assert TOKEN not in repr(Access.for_address("roof", address))


@pytest.mark.parametrize("listen", ["", "localhost", ":8750", "127.0.0.1:99999", "http://x:1", "["])
def test_a_malformed_address_is_explained(listen):
    with pytest.raises(InputError, match="give HOST:PORT"):
        Address.parse(listen)


def test_a_bare_port_means_loopback():
    assert Address.parse("9000") == Address("127.0.0.1", 9000)


def test_a_port_in_use_is_explained(mosquitto, tmp_path):
    listen, broker = f"127.0.0.1:{mosquitto.port}", Broker.from_url(mosquitto.url)
    with (
        pytest.raises(InputError, match="already in use; choose another"),
        serve_page(site_of(), broker, tmp_path, listen=listen),
    ):
        pass


def test_without_an_address_a_taken_usual_port_gives_way(mosquitto, tmp_path, monkeypatch):
    usual = f"127.0.0.1:{free_port()}"
    monkeypatch.setattr("pvwarden.web.server.DEFAULT_LISTEN", usual)
    common = site_of(), Broker.from_url(mosquitto.url), tmp_path
    with serve_page(*common) as first, serve_page(*common) as second:
        assert first == f"http://{usual}/" != second
        assert second.startswith("http://127.0.0.1:")


def test_with_a_token_nothing_is_given_or_taken_before_sign_in(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setenv("PVWARDEN_PAGE_TOKEN", TOKEN)
    with staged(mosquitto, tmp_path) as stage:
        stage.show(alarm(), record())
        paths = [
            f"/{p}?alarm=a1-1" for p in ("", "live", "days", "plots", "record.csv", "record.zip")
        ]
        for path in paths:
            answer = ask(stage, path)
            assert (answer.status, "roof" in answer.text) == (403, False)
        assert ask(stage, "/alarms", ACKNOWLEDGE, OWN).status == 403
        assert ask(stage, "/sign-in", "wrong ü".encode(), OWN).status == 403
        cookie = ask(stage, "/sign-in", TOKEN, OWN).getheader("Set-Cookie")
        assert cookie.endswith("HttpOnly; SameSite=Strict")
        assert TOKEN not in cookie
        signed_in = {"Cookie": f"other=1; {cookie.partition(';')[0]}"}
        assert {ask(stage, path, None, signed_in).status for path in paths} == {200}


def test_without_a_token_only_loopback_names_are_answered(stage):
    assert ask(stage, "/", None, {"Host": "localhost:8750"}).status == 200
    assert ask(stage, "/", None, {"Host": "other-site.example"}).status == 403


def test_only_the_pages_own_posts_reach_the_broker(stage, mosquitto):
    await_text(stage, "Waiting for data")
    with Subscriber(mosquitto.url, "pvwarden/roof/operator/#") as listener:
        for headers in ({}, OWN | {"Sec-Fetch-Site": "same-site"}):
            assert ask(stage, "/alarms", ACKNOWLEDGE, headers).status == 403
        assert ask(stage, "/alarms", ACKNOWLEDGE.replace("a1-1", "own"), OWN).status == 202
        wait_for(lambda: listener.messages, "the request")
    assert [request["id"] for request in listener.json("operator")] == ["own"]


def test_bad_requests_are_refused_and_the_page_goes_on(stage, caplog):
    assert ask(stage, "/alarms", "{", OWN).status == 400
    assert ask(stage, "/alarms", "", OWN | {"Content-Length": "999999"}).status == 400
    assert ask(stage, "/demo", '{"array": "a1"}', OWN).status == 404
    assert ask(stage, "/incidents", ACKNOWLEDGE, OWN).text == "That problem is no longer active."
    assert ask(stage, "/history.sqlite").status == 404
    assert ask(stage, "/plots?alarm=unknown").status == 404
    assert ask(stage, "/?alarm=%ff%00'&past=-1&array=none").status == 200
    assert "Traceback" not in caplog.text


def test_a_request_that_no_pipeline_would_hear_is_refused(stage):
    await_text(stage, "Waiting for data")
    stage.pipeline.close()
    await_text(stage, "No pipeline for roof is online")
    assert ask(stage, "/alarms", ACKNOWLEDGE, OWN).status == 400


def test_rubbish_on_a_state_topic_counts_as_no_data(stage, caplog):
    stage.show(state(), state(array="a2"))
    await_text(stage, "No recent data")
    stage.pipeline.publish("pvwarden/roof/state/a2", json.dumps(state().as_json() | {"v": "x"}))
    await_text(stage, "No data from a2")
    assert caplog.text.count("pvwarden/roof/state/a2") == 1


def test_the_present_is_shown_even_when_the_history_is_damaged(mosquitto, tmp_path):
    (tmp_path / "history.sqlite").write_bytes(b"rubbish" * 1000)
    with staged(mosquitto, tmp_path) as stage:
        stage.show(state(alarms=(alarm(),)))
        await_text(stage, "Open circuit on a1, string 2")
        assert "move it away" in ask(stage, "/").text


def test_old_alarms_are_a_link_away(stage):
    stage.show(*(alarm(id=f"n{n}", state="cleared", time=n) for n in range(25)))
    first = ask(stage, "/live?alarm=n0").text
    assert (first.count('id="alarm-'), "Show older" in first) == (11, True)
    whole = ask(stage, "/live?past=40").text
    assert (whole.count('id="alarm-'), "Show older" in whole) == (25, False)


def test_past_incidents_are_counted_and_not_their_alarms(stage):
    stage.show(
        *(alarm(id=f"n{n}", incident=f"i{n // 9}", state="cleared", time=n) for n in range(108))
    )
    text = ask(stage, "/live").text
    assert (text.count('id="alarm-'), "Show older" in text) == (10, True)
