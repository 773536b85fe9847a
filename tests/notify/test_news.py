"""What a target is told, and when."""

import json
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from pvwarden.events import Kind
from pvwarden.notify.messages import news_message
from pvwarden.notify.news import News
from pvwarden_edge.settings.notify import Target
from tests.notify.receivers import plain
from tests.sinks.outputs import NOON, alarm, site_of, state

SITE = site_of(
    site={"name": "roof", "timezone": "Europe/Berlin", "page_url": "https://pv.test"},
    price={"per_kwh": 0.3, "currency": "EUR"},
)


class Phone:
    """Gets all that is due as time passes. The pipeline restarts after every step."""

    def __init__(self, **settings):
        self.target = Target(url="json://127.0.0.1", **settings)
        self.news, self.now, self.messages, self.last = News(self.target), NOON, [], {}

    def event(self, id="a1-1", state="updated", **changes):
        last = self.last.get(id) or alarm(id=id, revision=-1)
        state = "raised" if state == "updated" and id not in self.last else state
        changes = {"state": state, "revision": last.revision + 1, "time": self.now, **changes}
        self.last[id] = replace(last, **changes)
        self.news.take(self.last[id], self.now)
        return self

    def wait(self, seconds=25, step=5, **conditions):
        """The titles that came meanwhile."""
        before = len(self.messages)
        for _ in range(0, seconds, step):
            self.now += step
            if items := self.news.due(self.now, **conditions):
                self.messages.append(news_message(SITE, items))
                self.news.delivered(items, self.now)
        return [message.title.removeprefix("roof: ") for message in self.messages[before:]]

    def restart(self):
        self.news = News(self.target, json.loads(json.dumps(self.news.snapshot())))
        return self


def test_an_incident_is_told_when_raised_when_graver_and_when_cleared_and_at_no_other_time():
    phone = Phone().event(evidence={"lost_w": 2400, "lost_kwh": 1.5})
    assert phone.wait() == ["Warning: Open circuit on a1, string 2"]
    assert plain(phone.messages[0].body) == (
        "String 2 is open. It began at 2026-06-01 14:00 CEST. Loss: 1.5 kWh (0.45 EUR) so far, "
        "and 2.4 kW now. Alarm a1-1 https://pv.test/?alarm=a1-1"
    )
    assert phone.restart().event(acknowledged=True).wait() == []
    assert phone.event(strings=(1, 2)).wait() == ["Worse: Open circuit on a1, strings 1 and 2"]
    assert phone.event(strings=(2,), kind=Kind.DEGRADATION).wait() == []
    assert phone.event(kind=Kind.SHORT_CIRCUIT).wait() == ["Worse: Short circuit on a1, string 2"]
    assert phone.event(state="cleared").restart().wait() == [
        "Cleared: Short circuit on a1, string 2"
    ]
    assert [m.tone for m in phone.messages] == ["warning", "warning", "failure", "success"]
    assert phone.wait(86400, 3600) == [] and phone.news.snapshot()["incidents"] == {}


def test_events_that_come_again_after_a_crash_are_no_news():
    phone = Phone().event()
    raised = phone.last["a1-1"]
    assert phone.wait() and phone.event(state="cleared").wait()
    for event in (raised, phone.last["a1-1"]):
        phone.restart().news.take(event, phone.now)
        assert phone.wait() == []
    assert phone.event(state="raised").wait() == ["Warning: Open circuit on a1, string 2"]


def test_the_least_severity_holds_when_a_diagnosis_changes():
    phone = Phone(min_severity="critical").event()
    assert phone.wait() == []
    assert phone.event(kind=Kind.SHORT_CIRCUIT).wait() == [
        "Critical: Short circuit on a1, string 2"
    ]
    assert phone.event(kind=Kind.SHADE).wait() == ["Less grave: Shade on a1, string 2"]
    assert phone.event(state="cleared").wait() == []
    assert Phone().event(kind=Kind.SHADE).wait() == []


def test_reminders_go_on_until_acknowledged_and_a_shelved_alarm_is_quiet():
    phone = Phone(remind_hours=1).event()
    assert len(phone.wait()) == 1
    assert phone.wait(7500, 60) == ["Not yet acknowledged: Open circuit on a1, string 2"] * 2
    assert phone.event(shelved_until=NOON + 1e6).wait(7500, 60) == []
    assert len(phone.event(shelved_until=None).wait()) == 1
    assert phone.event(acknowledged=True).wait(7500, 60) == []
    assert phone.event(shelved_until=NOON + 1e6).event(state="cleared").wait() == []
    assert phone.news.snapshot()["incidents"] == {}


def test_arrays_that_fall_silent_together_are_one_message_and_late_ones_one_more():
    phone = Phone()

    def silent(numbers, **changes):
        for n in numbers:
            phone.event(f"a{n}", array=f"a{n}", strings=(), kind=Kind.NO_DATA, **changes)
        return phone

    assert silent(range(10), incident="logger").wait() == [
        "Warning: No data on a0, a1, a2 and 7 more"
    ]
    for n in (10, 11):
        assert silent([n], incident="logger").wait(300) == []
    assert phone.wait(600) == ["Worse: No data on a0, a1, a10 and 9 more"]
    assert silent(range(11), state="cleared").wait() == []
    assert silent([11], state="cleared").wait() == ["Cleared: No data on a0, a1, a10 and 9 more"]


def test_a_storm_that_never_pauses_is_a_summary_a_minute():
    phone = Phone()
    for n in range(30):
        phone.event(f"{n}", kind=Kind.SHORT_CIRCUIT if n == 11 else Kind.OPEN_CIRCUIT).wait(5)
    assert [message.title for message in phone.messages] == ["roof: 13 incidents (13 new)"] * 2
    body = phone.messages[0].body
    assert body.startswith("Critical: Short circuit") and "And 3 more" in body


def test_a_backlog_waits_for_its_end_but_holds_no_fresh_alarm_back():
    phone = Phone().event(time=NOON - 9000)
    assert phone.wait(600, catching_up=True) == []
    assert phone.event(state="cleared", time=NOON - 8000).wait() == [
        "Came and went: Open circuit on a1, string 2"
    ]
    phone.event("old", time=NOON - 7000).event("fresh")
    assert phone.wait(catching_up=True) == ["2 incidents (2 new)"]
    assert len(phone.event("endless", time=NOON - 7000).wait(910, catching_up=True)) == 1


def test_a_fault_that_keeps_coming_back_falls_quiet_until_it_stays_away():
    phone = Phone()
    for returns in range(20):
        phone.event(state="raised", evidence={"recurrences": returns}).wait(300, 60)
        phone.event(state="cleared").wait(300, 60)
    assert len(phone.messages) == 5
    assert phone.wait(3600, 60) == ["Cleared: Open circuit on a1, string 2"]


def test_an_old_alarm_is_not_announced_but_its_loss_and_its_end_are_followed():
    phone, old = Phone(), alarm()
    phone.news.follow([state(alarms=(old,))], phone.now)
    assert phone.wait() == []
    phone.news.follow([state(alarms=(replace(old, evidence={"lost_kwh": 7}),))], phone.now)
    phone.news.follow([state(time=NOON - 60)], phone.now)
    assert phone.wait() == []
    phone.news.follow([state(time=NOON + 60)], phone.now)
    assert phone.wait() == ["Cleared: Open circuit on a1, string 2"]
    assert "lapsed. Loss: 7 kWh (2.10 EUR)." in plain(phone.messages[0].body)


def test_a_clock_that_is_set_back_delays_no_message():
    phone = Phone().event()
    phone.now -= 86400
    assert len(phone.wait(30)) == 1


STEPS = st.sampled_from(["toggle", "restart", "compose", "deliver", "fail"])


@given(st.lists(st.tuples(STEPS, st.sampled_from("abc")), max_size=40))
def test_whatever_happens_during_a_delivery_the_last_word_on_each_incident_is_true(steps):
    phone, sending, last_word = Phone(gather_s=0), [], {}
    for step, id in [*steps, *[("deliver", ""), ("compose", "")] * 2]:
        phone.now += 1
        if step == "toggle":
            active = id in phone.last and phone.last[id].state != "cleared"
            phone.event(id, "cleared" if active else "raised")
        elif step == "compose":
            sending = phone.news.due(phone.now)
        else:
            if step == "deliver":
                phone.news.delivered(sending, phone.now)
                last_word |= {item.incident: item.is_open for item in sending}
            elif step == "restart":
                phone.restart()
            sending = []
    assert sending == []
    assert last_word == {id: event.state != "cleared" for id, event in phone.last.items()}
