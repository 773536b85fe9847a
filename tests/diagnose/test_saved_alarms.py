from dataclasses import replace

from pvwarden.alarms.alarm import Alarm
from pvwarden.diagnose.finding import Finding, Loss
from pvwarden.events import AlarmEvent, Kind
from pvwarden.state.alarms import SavedAlarms, restore_alarm


def test_each_commit_saves_an_alarm_as_it_then_stands():
    event = AlarmEvent(
        "1", "roof", "dc1", "a1", (2,), Kind.OPEN_CIRCUIT, "raised", 5, 9, (), "", {}
    )
    alarm, saved = Alarm(event, [Finding("stop", "a1.s2", 9, "open")]), SavedAlarms()
    (first,) = saved.of([alarm])
    as_raised = replace(alarm, findings=list(alarm.findings))
    for revision in range(1, 50):
        alarm.event = replace(event, revision=revision, acknowledged=True)
        alarm.findings[1:] = [Finding("step", "a1", revision, "open", loss=Loss("current", 0.5))]
        alarm.lost_mj, alarm.lost_w = 1000 * revision, 1.5 * revision
        assert [restore_alarm(own) for own in saved.of([alarm])] == [alarm]
    assert restore_alarm(first) == as_raised
