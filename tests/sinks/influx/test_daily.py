import pytest

from pvwarden.events import StringDay
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.flow.sinks.influx.ageing import WeeklyAgeing
from pvwarden.flow.sinks.influx.daily import day_lines, day_ns
from pvwarden.flow.sinks.influx.open_alarms import REPEAT_S, OpenAlarms
from pvwarden.history.reading import History
from tests.sinks.outputs import NOON, alarm, day, opened, site_of, state

MIDNIGHT_MS = int(NOON - 43200) * 1000


def test_a_day_is_a_line_for_the_array_each_string_each_cause_and_each_shaded_half_hour():
    site = site_of(price={"per_kwh": 1, "currency": "€", "arrays": {"a1": 0.2}})
    lines = [line.rsplit(" ", 1) for line in day_lines(site, day())]
    assert {int(time) // 10**6 for _, time in lines} == {MIDNIGHT_MS}
    assert [line for line, _ in lines] == [
        "array_day,array=a1,bus=dc1,site=roof v_ratio=0.998,v_limit=0.98,i_ratio=0.95,kwh=31.5,"
        "daylight_h=14,judged_h=10.5,worst_ratio=0.9490481,lost_kwh=1.75,cost=0.35",
        "string_day,array=a1,site=roof,string=1 i_ratio=1.001,i_limit=0.95,kwh=16.5,lost_kwh=0",
        "string_day,array=a1,site=roof,string=2 kwh=15,lost_kwh=1.25",
        "loss_day,array=a1,bus=dc1,cause=low_current,site=roof lost_kwh=1.25,cost=0.25",
        "loss_day,array=a1,bus=dc1,cause=shade,site=roof lost_kwh=0.5,cost=0.1",
        "shade_day,array=a1,site=roof,start=08:00 lost_kwh=0.2",
        "shade_day,array=a1,site=roof,start=08:30 lost_kwh=0.3",
    ]


@pytest.mark.parametrize("hours", [-14, -3, 0, 9, 30])
def test_both_parts_of_a_date_are_kept_at_its_midnight_in_any_zone(hours):
    first, second = (day_ns(day(time=NOON + (hours - 12) * 3600 + later)) for later in (0, 60))
    assert first < second and first // 10**6 == second // 10**6 == MIDNIGHT_MS


def test_open_alarms_are_repeated_with_their_present_loss_until_they_clear():
    now = NOON
    alarms = OpenAlarms(site_of(), lambda: now)
    assert "id=a1-1" in alarms.on_state(state(alarms=(alarm(),))), "found after a restart"
    assert alarms.on_state(state(alarms=(alarm(evidence={"lost_kwh": 7}),))) == ""
    assert alarms.repeat_if_due() == ""
    now += REPEAT_S
    assert "lost_kwh=7," in (repeated := alarms.repeat_if_due())
    now -= 3600
    assert 'state="cleared"' in (last := alarms.on_event(alarm(state="cleared")))
    assert int(last.split()[-1]) > int(repeated.split()[-1])
    assert alarms.repeat_if_due() == ""


def test_a_strings_ageing_is_written_once_a_week_and_a_damaged_history_only_warns(tmp_path, caplog):
    def strings(number):
        ratios = 0.98 ** (number / 364), 1, 1
        return tuple(StringDay(n, ratio, None, 1, 0) for n, ratio in enumerate(ratios, 1))

    with opened(HistorySink(site_of(), tmp_path)) as sink:
        sink.write_batch([day(n, strings=strings(n), lost_kwh={}) for n in range(730)])
    written = []
    weekly = WeeklyAgeing(site_of(), History(tmp_path), written.append)
    for number in range(730, 738):
        weekly.note(day(number))
        weekly.finish(60)
    assert len(written) == 2
    assert "percent_a_year=-2," in next(s for s in written[0].splitlines() if "string=1" in s)

    (tmp_path / "history.sqlite").write_bytes(b"rubbish" * 1000)
    weekly.note(day(800))
    weekly.finish(60)
    assert len(written) == 2 and "no ageing for InfluxDB" in caplog.text
