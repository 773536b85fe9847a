import json
import re

import jinja2
import pytest

from pvwarden.events import Kind
from pvwarden.flow.sinks.home_assistant import discovery_messages
from tests.sinks.outputs import NOON, alarm, site_of, state

ON = {"enabled": True}


def entities():
    (payload,) = discovery_messages(site_of("a1", home_assistant=ON)).values()
    return json.loads(payload)["components"]


def render(template, array_state):
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(
        value_json=json.loads(json.dumps(array_state.as_json()))
    )


def shown(array_state):
    return {key: render(e["value_template"], array_state) for key, e in entities().items()}


def test_discovery_is_off_by_default():
    assert discovery_messages(site_of()) == {}


def test_a_healthy_array_shows_its_state_power_and_lost_energy():
    expected = {"state": "ok", "problem": "OFF", "power": "4858.0", "lost_energy": "1.25"}
    assert shown(state()) == expected


def test_a_missing_power_is_unknown_and_not_zero():
    assert shown(state(power=None))["power"] == "None"


@pytest.mark.parametrize(
    ("event", "problem"),
    [(alarm(), "ON"), (alarm(kind=Kind.SHADE), "OFF"), (alarm(shelved_until=NOON + 60), "OFF")],
)
def test_shade_and_shelved_alarms_are_no_problem(event, problem):
    assert shown(state(alarms=(event,)))["problem"] == problem


def test_the_alarms_sentences_are_attributes_and_stay_text():
    text = 'String "2" {{ 1 + 1 }} <b>'
    template = entities()["problem"]["json_attributes_template"]
    assert json.loads(render(template, state(alarms=(alarm(summary=text),)))) == {"alarms": [text]}


def test_every_kind_of_alarm_is_an_option_of_the_state():
    assert {"ok", "offline", *Kind} <= set(entities()["state"]["options"])


@pytest.mark.parametrize(
    ("condition", "power"), [("dark", "online"), ("no_data", "offline"), ("offline", "offline")]
)
def test_all_entities_go_with_the_pipeline_and_the_power_with_a_silent_array(condition, power):
    for entity in entities().values():
        assert entity["availability"][0] == {"topic": "pvwarden/roof/status/pipeline"}
        assert entity["availability_mode"] == "all"
    of_array = entities()["power"]["availability"][1]
    assert of_array["topic"] == "pvwarden/roof/state/a1"
    assert render(of_array["value_template"], state(state=condition)) == power


def test_any_names_give_distinct_topics_that_home_assistant_accepts():
    settings = {**ON, "discovery_prefix": "ha"}
    messages = {
        **discovery_messages(site_of("süd", "söd", "b_c", name="a", home_assistant=settings)),
        **discovery_messages(site_of("c", name="a_b", home_assistant=settings)),
    }
    assert len(messages) == 4
    assert all(re.fullmatch(r"ha/device/[a-zA-Z0-9_-]+/config", topic) for topic in messages)
    components = [json.loads(payload)["components"].values() for payload in messages.values()]
    assert len({entity["unique_id"] for each in components for entity in each}) == 16
