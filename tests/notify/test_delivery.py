"""The notifier and `pvwarden notify test`, against real servers."""

import io
import json
import logging
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from pvwarden.cli.notify import command
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.notify import notifier as notifying
from pvwarden.notify.digest import latest_digest_time
from pvwarden.notify.notifier import Notifier
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.notify import Target
from tests.notify.receivers import SECRET, MailServer
from tests.servers import refusing_port, wait_for
from tests.sinks.outputs import NOON, alarm, day, opened, site_of, state

RAISED = "roof: Warning: Open circuit on a1, string 2"
CLEARED = "roof: Cleared: Open circuit on a1, string 2"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(notifying, "LOOK_S", 0.02)
    monkeypatch.setattr(notifying, "RETRY_S", 0.1)


@pytest.fixture
def logged(caplog):
    """What a command would print. `caplog` also listens to loggers that are cut off."""
    caplog.set_level(logging.DEBUG)
    logging.getLogger().addHandler(handler := logging.StreamHandler(text := io.StringIO()))
    yield text.getvalue
    logging.getLogger().removeHandler(handler)


def site_with(*urls, tables=None, **settings):
    return site_of(notify=[{"url": url, "gather_s": 0, **settings} for url in urls], **tables or {})


def trial(folder, tables):
    site = folder / "site.toml"
    site.write_text(f'{tables}\n[site]\nname = "roof"\n[[arrays]]\nname = "a1"\nstrings = 1\n')
    return CliRunner().invoke(command, ["--site", str(site)], catch_exceptions=False)


def test_failing_services_lose_nothing_delay_no_other_and_log_no_secret(web, tmp_path, logged):
    mail, web.status = MailServer(), 503
    with Notifier(site_with(web.url, mail.url), tmp_path) as notifier:
        notifier.take([alarm()])
        wait_for(lambda: web.tries > 1 and "refused the connection" in logged(), "failures")
        web.status = 200
        wait_for(lambda: web.titles, "the web server's message")
        mail.reply = "451 Try again later"
        with mail:
            wait_for(lambda: mail.tries, "a refusal")
            notifier.take([alarm(state="cleared", revision=1)])
            tries = mail.tries
            wait_for(lambda: mail.tries > tries + 1 and len(web.titles) == 2, "the end")
            mail.reply = "250 OK"
            wait_for(lambda: mail.titles, "the mail")
    assert web.titles == [RAISED, CLEARED]
    assert mail.titles == ["roof: Came and went: Open circuit on a1, string 2"]
    assert logged().count("notify[1] (json): it answered with status 503") == 1
    assert SECRET not in logged() + (tmp_path / "notifications.json").read_text()


def test_a_service_that_hangs_holds_nothing_up_and_what_happens_meanwhile_follows(web, tmp_path):
    web.answers.clear()
    with Notifier(site_with(web.url), tmp_path) as notifier:
        notifier.take([alarm()])
        wait_for(lambda: web.tries, "the request")
        notifier.take([alarm(state="cleared", revision=1)])
        notifier.save()
        assert not web.titles and '"cleared"' in (tmp_path / "notifications.json").read_text()
        web.answers.set()
        wait_for(lambda: len(web.titles) == 2, "both messages")
    assert web.titles == [RAISED, CLEARED]


def test_what_waited_for_a_wrong_url_goes_to_the_corrected_one(web, tmp_path):
    with (
        refusing_port() as port,
        Notifier(site_with(f"json://127.0.0.1:{port}"), tmp_path) as first,
    ):
        first.take([alarm()])
    for _ in range(2):
        with Notifier(site_with(web.url, gather_s=60), tmp_path):
            pass
    assert web.titles == [RAISED]


def test_one_bad_address_does_not_flood_the_good_one(tmp_path, logged):
    with MailServer() as mail, Notifier(site_with(f"{mail.url},gone@example.org"), tmp_path) as it:
        it.take([alarm()])
        wait_for(lambda: "sent: roof" in logged(), "the last try")
    assert mail.titles == [RAISED] * 3 and "some of its recipients do not get" in logged()


def test_a_name_in_a_summary_stays_text_in_a_mail(tmp_path):
    summary = "<b>Tom & Ann</b>\r\nBcc: other@example.org @everyone {0} :smile: ø"
    with (
        MailServer() as mail,
        Notifier(site_with(mail.url, f"{mail.url}&format=html"), tmp_path) as notifier,
    ):
        notifier.take([alarm(summary=summary)])
        wait_for(lambda: len(mail.mails) == 2, "the other mail")
    plain, rich = sorted(mail.mails, key=lambda sent: sent.is_multipart())
    page, text = rich.get_body(["html"]).get_content(), plain.get_content()
    assert "&lt;b&gt;Tom" in page and "<b>" not in page and not any(m["Bcc"] for m in mail.mails)
    assert "<b>Tom & Ann</b>" in text and "{0} :smile: ø" in text and "@everyone" not in text


def test_a_damaged_file_is_set_aside_a_newer_one_refused_and_a_bad_disk_stops_no_message(
    web, tmp_path, caplog
):
    file, site = tmp_path / "notifications.json", site_with(web.url)
    file.write_text(newer := json.dumps({"format": 2}))
    with pytest.raises(InputError, match="format 2 is newer"):
        Notifier(site, tmp_path)
    assert file.read_text() == newer
    file.write_text('{"format": 1, "targets": {"x": {"ended": 5')
    (tmp_path / "notifications.unfinished").mkdir()
    with Notifier(site, tmp_path) as notifier:
        notifier.take([alarm()])
    assert web.titles == [RAISED] and file.with_suffix(".damaged").exists()
    assert caplog.text.count("messages wait in memory only") == 1


def test_a_digest_comes_once_and_does_not_call_an_unheard_plant_well(web, tmp_path):
    site, clock = site_with(web.url, digest="daily"), [NOON]
    past = alarm(id="past", array="a2", state="cleared", time=NOON + 600)
    with opened(HistorySink(site, tmp_path)) as history:
        history.write_batch([day(-1), day(0), alarm(evidence={"lost_kwh": 3}), past])
    for _ in range(2):
        with Notifier(site, tmp_path, lambda: clock[0]) as notifier:
            clock[0] = NOON + 20 * 3600
            notifier.take([state(time=clock[0], alarms=(alarm(evidence={"lost_kwh": 4}),))])
            wait_for(lambda: web.titles, "the digest")
            time.sleep(0.1)
    assert web.titles == ["roof: Daily digest: 1 open incident, 1 array without readings"]
    assert web.bodies == [
        "pvwarden is running. No readings in the last 24 hours from a2. Yesterday the arrays gave "
        "31.5 kWh, and lost 1.75 kWh to faults and shade. 1 incident ended: Open circuit on a2, "
        "string 2. Open circuit on a1, string 2: since 2026-06-01 12:00 UTC, lost 4 kWh (active)."
    ]


@pytest.mark.parametrize(
    ("digest", "now", "due"),
    [
        ("daily", "2026-03-29 07:59", "2026-03-28 08:00"),
        ("daily", "2026-03-29 08:00", "2026-03-29 08:00"),
        ("weekly", "2026-03-30 07:00", "2026-03-23 08:00"),
        ("weekly", "2026-04-05 23:00", "2026-03-30 08:00"),
    ],
)
def test_a_digest_keeps_its_local_hour_when_summer_time_begins(digest, now, due):
    zone = ZoneInfo("Europe/Berlin")
    now, due = (datetime.fromisoformat(t).replace(tzinfo=zone).timestamp() for t in (now, due))
    assert latest_digest_time(Target(url="json://127.0.0.1", digest=digest), zone, now) == due


def test_the_heartbeat_needs_a_working_dataflow_and_a_target_that_can_be_reached(
    web, tmp_path, monkeypatch
):
    monkeypatch.setattr(notifying, "LONG_OUTAGE_S", 1e-3)
    monkeypatch.setattr(notifying, "LATE_RETRY_S", 0.1)
    site = site_with(web.url, tables={"heartbeat": {"url": web.heartbeat_url, "interval_s": 1}})
    with Notifier(site, tmp_path) as notifier:
        time.sleep(0.2)
        assert not web.beats
        notifier.take([state()])
        assert wait_for(lambda: web.beats, "a heartbeat")[0] == f"/{SECRET}"
        web.status = 500
        notifier.take([alarm()])
        wait_for(lambda: web.tries > 2, "failures")
        beats = len(web.beats)
        time.sleep(1.2)
        assert len(web.beats) == beats
        web.status = 200
        wait_for(lambda: len(web.beats) > beats, "the heartbeat to return")


def test_the_trial_reaches_each_target_and_says_which_fail(web, tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK", web.url)
    with MailServer() as mail:
        tables = f'[[notify]]\nurl_env = "HOOK"\n[[notify]]\nurl = "{mail.url}"\n'
        good = trial(tmp_path, f'{tables}[heartbeat]\nurl = "{web.heartbeat_url}"')
        web.status, mail.reply = 401, "554 No"
        bad = trial(tmp_path, tables)
    assert good.exit_code == 0
    assert good.stdout == "notify[1] (json): sent\nnotify[2] (mailto): sent\nheartbeat: sent\n"
    assert web.titles == mail.titles == ["roof: Test message from pvwarden"] and web.beats
    assert bad.exit_code == 1
    assert bad.stdout.splitlines() == [
        "notify[1] (json): failed: it refused the login with status 401",
        "notify[2] (mailto): failed: it answered with status 554",
    ]


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ("", "no targets"),
        ("[[notify]]", "give either url or url_env"),
        (f'[[notify]]\nurl = "{SECRET}"', r"notify\[1\]: the URL names no service"),
        (f'[[notify]]\nurl = "{SECRET}://127.0.0.1"', "knows no service"),
        (f'[[notify]]\nurl = "tgram://{SECRET}"', "cannot use this tgram:// URL"),
        (f'[[notify]]\nurl = "http://127.0.0.1/{SECRET}"', "for a webhook use jsons://"),
        (f'[[notify]]\nurl = ["{SECRET}"]', "give one URL"),
        (f'[[notify]]\nurl_env = "json://127.0.0.1/{SECRET}"', "give the name of the"),
        ('[[notify]]\nurl_env = "NOT_SET_HERE"', "NOT_SET_HERE is not set"),
        (f'[notify]\nurl = "json://127.0.0.1/{SECRET}"', "should be a valid list"),
        (f'notify = ["json://127.0.0.1/{SECRET}"]', "not this URL"),
        (f'[heartbeat]\nurl = "127.0.0.1/{SECRET}"', "heartbeat: the URL is not valid"),
    ],
)
def test_a_bad_target_is_one_line_that_does_not_quote_it(tmp_path, logged, tables, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        trial(tmp_path, tables)
    assert SECRET not in f"{refusal.value}{logged()}" and "\n" not in str(refusal.value)
