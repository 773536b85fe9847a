"""Notifications of `pvwarden run`, through failures, kills and an upgrade."""

import json
import os
import time

from pvwarden.events import AlarmEvent
from pvwarden.flow import dataflow
from pvwarden.notify.notifier import Notifier
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.settings.notify import Target
from pvwarden_edge.site import load_site
from tests.notify.receivers import SECRET, MailServer
from tests.programs import Subscriber, pipeline, run
from tests.servers import wait_for
from tests.test_live import SITE, events, send


def targets(*urls, gather_s=0):
    return "".join(f'[[notify]]\nurl = "{url}"\ngather_s = {gather_s}\n' for url in urls)


def open_a_string(listener):
    send(listener, range(60))
    send(listener, range(60, 120), third=0.0)
    wait_for(lambda: events(listener), "the alarm")


def test_kills_and_failing_services_lose_no_message_and_the_list_shows_a_dead_pipeline(
    web, mosquitto, tmp_path
):
    mail, web.status = MailServer(), 500
    (site := tmp_path / "site.toml").write_text(SITE + targets(web.url, mail.url))
    file, log = tmp_path / "notifications.json", tmp_path / "log"
    options = "--broker", mosquitto.url, "--state", tmp_path
    listing = "pvwarden", "alarms", "list", "--site", site, "--state", tmp_path
    with Subscriber(mosquitto.url) as listener, log.open("w") as stderr:
        with pipeline(site, listener, *options, stderr=stderr) as process:
            web.answers.clear()
            open_a_string(listener)
            saved = tmp_path / "recovery" / "part-0.sqlite3"
            wait_for(lambda: events(listener)[0]["id"].encode() in saved.read_bytes(), "a commit")
            wait_for(lambda: web.tries, "a request to be under way")
            assert run(*listing).stderr == ""
            process.kill()
        dead = run(*listing)
        assert "The pipeline is not running" in dead.stderr and "Open circuit" in dead.stdout
        web.status = 200
        web.answers.set()
        with mail, pipeline(site, listener, *options, stderr=stderr):
            wait_for(lambda: web.titles and mail.titles, "both messages")
            send(listener, range(120, 900))
            wait_for(lambda: len(web.titles) == len(mail.titles) == 2, "the end")
    subject = "Open circuit on a1, string 3"
    assert web.titles == mail.titles == [f"s: Warning: {subject}", f"s: Cleared: {subject}"]
    assert all(words in web.bodies[0] for words in ("since 2025-06-15", "Loss: ", "check its fuse"))
    assert SECRET not in log.read_text() + file.read_text()


def test_ten_arrays_that_fall_silent_together_are_one_message(web, mosquitto, tmp_path):
    arrays = "".join(
        f'[[arrays]]\nname = "a{n}"\nstrings = 1\nbus = "dc{n % 2}"\n' for n in range(10)
    )
    head = '[site]\nname = "s"\n[thresholds]\nsilence_s = 2\n'
    (site := tmp_path / "site.toml").write_text(head + arrays + targets(web.url, gather_s=60))
    with Subscriber(mosquitto.url) as listener, pipeline(site, listener, "--broker", mosquitto.url):
        now = time.time()
        for second in range(-20, 0):
            for n in range(10):
                reading = {"time": now + second, "v": 300 + second / 10, "i": 8 + second / 99}
                listener.connection.publish(f"pvwarden/s/readings/a{n}", json.dumps(reading))
        wait_for(lambda: len(events(listener, "no_data")) == 10, "ten alarms")
    assert web.titles == ["s: Warning: No data on a0, a1, a2 and 7 more"]


def test_an_upgrade_does_not_resend_an_old_alarm_but_tells_its_end(
    web, mosquitto, released, tmp_path
):
    (site := tmp_path / "site.toml").write_text(SITE)
    options = "--broker", mosquitto.url, "--state", tmp_path
    with Subscriber(mosquitto.url) as listener:
        with pipeline(site, listener, *options, env=os.environ | released):
            open_a_string(listener)
        site.write_text(SITE + targets(web.url))
        with pipeline(site, listener, *options):
            send(listener, range(120, 150), third=0.0)
            wait_for(lambda: ":09:09" in listener.json("/state/")[-1]["time"], "the readings")
            time.sleep(1)
            send(listener, range(150, 900))
            wait_for(lambda: web.titles, "the end")
    assert web.titles == ["s: Cleared: Open circuit on a1, string 3"]


def test_two_years_of_a_real_plant_are_no_more_messages_than_incidents(web, shared, tmp_path):
    """With `info`, so that every shadow and snowfall counts."""
    folder, incidents = shared / "field" / "solarlog", set()
    target = Target(url=web.url, min_severity="info")
    site = load_site(folder / "site.toml").model_copy(update={"notify": [target]})

    def take(output):
        notifier.take([output])
        if isinstance(output, AlarmEvent):
            incidents.add(output.incident)

    with Notifier(site, tmp_path) as notifier:
        dataflow.replay(site, read_recordings([folder / "2008-2009.csv.gz"], site), take)
    assert len(incidents) > 1 and len(web.titles) == 1
    assert f": {len(incidents)} incidents (" in web.titles[0]
