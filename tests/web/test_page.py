"""The page in Chromium."""

import time
import zipfile
from dataclasses import replace
from types import SimpleNamespace

from playwright.sync_api import expect

from pvwarden.events import Kind
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import ArrayPosition, Position, seal
from tests.programs import Subscriber
from tests.records.examples import record
from tests.servers import wait_for
from tests.sinks.outputs import NOON, alarm, site_of, state
from tests.web.plants import healthy, large_plant
from tests.web.stage import staged

OPEN = alarm(evidence={"lost_w": 2400, "lost_kwh": 0.4, "cfr": 0.5, "cfr_limit": 0.75})
KEY = "k" * 32


def now(**changes):
    return state(time=time.time(), **changes)


def faulty(event=OPEN):
    return now(state=event.kind.value, alarms=(event,), lost_w=2400.0, string_shares=(1, 0))


def test_a_fault_appears_with_its_string_its_reasons_and_its_cost(stage, tab):
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    stage.show(now(), now(array="a2"))
    tab.goto(stage.url)
    expect(tab.locator("h1")).to_have_text("The plant is well")

    stage.show(OPEN, record(OPEN), faulty())
    expect(tab.locator("h1")).to_have_text("Open circuit on a1, string 2")
    expect(tab.locator("#verdict")).to_contain_text("Being lost2.4 kW")
    expect(tab.locator("#array-a1 .blamed b")).to_have_text("2")
    expect(tab.locator("#array-a2 .condition")).to_have_text("Well")
    expect(tab.locator(".evidence tr")).to_contain_text("0.5limit 0.75")
    expect(tab.locator(".chart")).to_have_count(4)
    with tab.expect_download() as download:
        tab.get_by_role("link", name="COMTRADE").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert archive.namelist() == ["a1-1.cfg", "a1-1.dat", "a1-1.hdr"]

    stage.show(replace(OPEN, state="cleared", revision=1, time=NOON + 600), now())
    expect(tab.locator("h1")).to_have_text("The plant is well")
    tab.locator("#past .line", has_text="for 10 min").get_by_text("400 Wh").click()
    expect(tab.locator("#past .chart")).to_have_count(4)
    assert all(url.startswith(stage.url) for url in requests)


def test_buttons_send_requests_and_a_choice_outlives_refreshes(stage, tab, mosquitto):
    stage.show(OPEN, faulty())
    with Subscriber(mosquitto.url, "pvwarden/roof/operator/alarms") as listener:
        tab.goto(stage.url)
        tab.get_by_label("How long to shelve").select_option(label="for 1 day")
        tab.get_by_role("button", name="Acknowledge").click()
        wait_for(lambda: listener.messages, "the acknowledgement")
        stage.show(faulty(replace(OPEN, revision=1, acknowledged=True)))
        expect(tab.get_by_role("button", name="Acknowledge")).to_be_disabled()
        tab.get_by_role("button", name="Shelve").click()
        wait_for(lambda: listener.messages[1:], "the shelving")
    assert listener.json("operator") == [
        {"format": 1, "action": "acknowledge", "id": "a1-1", "by": "page"},
        {"format": 1, "action": "shelve", "id": "a1-1", "by": "page", "seconds": 86400},
    ]


def test_an_incident_is_one_row_and_one_press_acknowledges_all_of_it(stage, tab, mosquitto):
    silent = [
        alarm(id=name, array=name, strings=(), kind=Kind.NO_DATA, incident="logger", summary=name)
        for name in ("a1", "a2")
    ]
    stage.show(*silent, *(now(array=a.array, state="no_data", alarms=(a,)) for a in silent))
    with Subscriber(mosquitto.url, "pvwarden/roof/operator/alarms") as listener:
        tab.goto(stage.url + "?alarm=a2")
        expect(tab.locator("#active .what > b")).to_have_text(["No data on a1 and a2"])
        expect(tab.locator(".summary")).to_have_text("a2")
        tab.get_by_role("link", name="No data on a1", exact=True).click()
        expect(tab.locator(".summary")).to_have_text("a1")
        tab.get_by_role("button", name="Acknowledge").click()
        wait_for(lambda: listener.messages[1:], "both acknowledgements")
    assert sorted(request["id"] for request in listener.json("operator")) == ["a1", "a2"]


def test_new_days_appear_by_themselves_and_an_array_never_compared_is_not_called_well(stage, tab):
    fetched = []
    tab.on("request", lambda request: request.url.endswith("/days") and fetched.append(request))
    stage.show(now(), now(array="a2"))
    tab.goto(stage.url)
    expect(tab.locator("h1")).to_have_text("The plant is well")
    stage.show(healthy("a1", 0, lost_kwh={"open": 2}), healthy("a2", 0, v_ratio=None, i_ratio=None))
    expect(tab.locator("h1")).to_have_text("Not checked lately: a2")
    expect(tab.locator("#array-a2 .condition")).to_have_text("Not checked")
    expect(tab.locator("#causes .bars")).to_have_text("Open circuit 2 kWh")
    stage.show(healthy("a1", 1, i_ratio=0.5), healthy("a2", 1))
    expect(tab.locator("#heat a span")).to_have_text(["75 %", "100 %"])
    expect(tab.locator("h1")).to_have_text("The plant is well")
    tab.locator("#heat a").first.click()
    tab.evaluate("refresh()")
    expect(tab.locator("#days-1 .ratio").first).to_be_visible()
    assert len(fetched) == 2


def test_a_plant_of_2400_strings_shows_its_fault_on_a_phone(mosquitto, tmp_path, tab):
    site, outputs = large_plant(arrays=100, strings=24, days=12, now=time.time())
    with staged(mosquitto, tmp_path, site) as stage:
        stage.show(*outputs)
        tab.set_viewport_size({"width": 390, "height": 844})
        tab.goto(stage.url)
        expect(tab.locator("#active .line")).to_be_in_viewport()
        expect(tab.locator("#arrays .others")).to_contain_text(["Well: 99 arrays"])
        expect(tab.locator(".array h3")).to_have_text(["inverter-17"])
        tab.locator("#arrays").get_by_role("link", name="inverter-3", exact=True).click()
        expect(tab.locator("#array-inverter-3 .string")).to_have_count(24)
        expect(tab.locator("#heat b").first).to_have_text("inverter-17, string 2")
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_demos_buttons_inject_into_the_chosen_array_and_repair_it(mosquitto, tmp_path, tab):
    broken = {}
    controls = SimpleNamespace(
        faults=lambda array: {"open": "Open a string"},
        inject=lambda array, fault: broken.update({array: [fault]}),
        repair=broken.pop,
        injected=lambda array: broken.get(array, []),
    )
    with staged(mosquitto, tmp_path, controls=controls) as stage:
        tab.goto(stage.url)
        tab.get_by_role("link", name="a2").click()
        expect(tab.locator(".tab[aria-current]")).to_have_text("a2")
        tab.get_by_role("button", name="Open a string").click()
        wait_for(lambda: broken == {"a2": ["open"]}, "the fault")
        tab.get_by_role("button", name="Repair a2").click()
        wait_for(lambda: not broken, "the repair")


def test_users_text_stays_text(stage, tab):
    text = "\"'></title><img src=x id=made>&amp;"
    event = alarm(id=text, summary=text, methods=(text,), evidence={text: text})
    stage.show(event, record(event), faulty(event), SwitchEvent("dc1", None, NOON, "advice", text))
    tab.goto(stage.url)
    expect(tab.locator(".chart")).to_have_count(4)
    for selector in ("#verdict p", ".summary", "code", ".evidence td >> nth=0", "#bus-dc1 li"):
        expect(tab.locator(selector)).to_contain_text(text)
    expect(tab.locator("#made")).to_have_count(0)


def test_a_site_that_names_no_bus_is_shown_no_advice_on_switches(mosquitto, tmp_path, tab):
    event = alarm()
    with staged(mosquitto, tmp_path, site_of()) as stage:
        stage.show(event, faulty(event), SwitchEvent("dc1", None, NOON, "advice", "Would trip"))
        tab.goto(stage.url)
        expect(tab.locator(".summary")).to_have_count(1)
        expect(tab.locator("#bus-dc1")).to_have_count(0)


def test_a_large_plant_with_long_names_fits_a_phone(mosquitto, tmp_path, tab):
    name = "north_roof_inverter_12_tracker_3_" + "x" * 30
    arrays = [{"name": name, "strings": 68}, {"name": "a2", "strings": 8}]
    site = Site.model_validate({"site": {"name": "roof"}, "arrays": arrays})
    event = alarm(array=name, strings=(2, 17), kind=Kind.STRING_TO_STRING)
    with staged(mosquitto, tmp_path, site) as stage:
        stage.show(event, record(event), replace(faulty(event), array=name))
        tab.set_viewport_size({"width": 340, "height": 640})
        tab.goto(stage.url)
        expect(tab.locator(".chart")).to_have_count(4)
        expect(tab.locator("h1")).to_be_in_viewport(ratio=1)
        assert tab.evaluate("document.documentElement.scrollWidth") <= 340


def test_the_diagram_follows_the_boxs_signed_positions(mosquitto, tmp_path, tab, monkeypatch):
    monkeypatch.setenv("PVWARDEN_SWITCH_KEY", KEY)
    site = site_of(buses={"dc1": {"box": {"driver": "simulator", "resistor_ohm": 33}}})
    topic = "pvwarden/roof/switch/dc1/status"

    def report(testing, key=KEY):
        a1 = ArrayPosition(on_bus=not testing, on_resistor=testing, led=False)
        position = Position(time=time.time(), breaker_closed=not testing, arrays={"a1": a1})
        stage.pipeline.publish(topic, seal(key.encode(), topic, position), retain=True)

    with staged(mosquitto, tmp_path, site) as stage:
        tab.goto(stage.url)
        for testing, names in {
            False: ("Breaker: closed", "Array switch of a1: closed", "Load switch of a1: open"),
            True: ("Breaker: open", "Array switch of a1: open", "Load switch of a1: closed"),
        }.items():
            report(testing)
            for name in names:
                expect(tab.get_by_role("img", name=name)).to_be_attached()
        stage.show(
            SwitchEvent("dc1", "a1", NOON, "sample", "80 V, 9 A"),
            SwitchEvent("dc1", "a2", NOON + 1, "command", "Select: sample a2"),
            SwitchEvent("dc1", "a2", NOON + 2, "reply", "Selected", {"result": "selected"}),
        )
        expect(tab.locator("#bus-dc1 ol")).to_have_text("06-01 12:00:00Test of a1: 80 V, 9 A")
        report(False, key="another key")
        expect(tab.locator("#bus-dc1")).to_contain_text("positions are unknown")


def test_a_token_opens_the_page_and_a_stopped_server_is_noticed(
    mosquitto, tmp_path, tab, monkeypatch
):
    monkeypatch.setenv("PVWARDEN_PAGE_TOKEN", KEY)
    with staged(mosquitto, tmp_path) as stage:
        tab.goto(stage.url)
        tab.get_by_label("token").fill("a guess")
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("alert")).to_have_text("That is not the token.")
        tab.get_by_label("token").fill(KEY)
        tab.keyboard.press("Enter")
        expect(tab.locator("h1")).to_have_text("Waiting for data")
    expect(tab.get_by_role("alert")).to_contain_text("What you see is out of date")
