import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvwarden.alarm_requests import decode, encode
from pvwarden.events import AlarmRequest
from pvwarden_edge.errors import InputError


def test_a_request_survives_the_trip():
    request = AlarmRequest("shelve", "a1-1", "Zoë", 3600.0)
    assert decode(encode(request), retained=False) == request


def test_the_shortest_request_can_be_typed():
    typed = b'{"action": "acknowledge", "id": "a1-1"}'
    assert decode(typed, retained=False) == AlarmRequest("acknowledge", "a1-1")


def test_a_retained_request_is_refused():
    with pytest.raises(InputError, match="without retain"):
        decode(encode(AlarmRequest("acknowledge", "a1-1")), retained=True)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "send JSON like"),
        (b"\xff\xfe\x00", "send JSON like"),
        (b"[" * 2000, "send JSON like"),
        (b" " * 3000, "at most 2048"),
        (b'{"action": "acknowledge"}', '"id" is missing'),
        (b'{"action": "clear", "id": "x"}', "'acknowledge', 'shelve', 'unshelve' or 'relearn'"),
        (b'{"action": "shelve", "id": "x"}', 'needs "seconds"'),
        (b'{"action": "shelve", "id": "x", "seconds": 1e9}', "30 days"),
        (b'{"action": "shelve", "id": "x", "seconds": NaN}', "finite"),
        (b'{"action": "shelve", "id": "x", "secs": 60}', 'unknown key "secs"'),
        (b'{"action": "acknowledge", "id": "x", "seconds": 60}', "use shelve"),
        (b'{"action": "acknowledge", "id": "x", "by": "a\\nb"}', "one line"),
        (b'{"format": 2, "deed": "other"}', "upgrade pvwarden"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_gets_one_line_with_the_cause(payload, cause):
    with pytest.raises(InputError) as refusal:
        decode(payload, retained=False)
    assert cause in str(refusal.value)
    assert "\n" not in str(refusal.value)


@given(st.text(max_size=80), st.floats())
def test_whatever_can_be_sent_is_received_unchanged(by, seconds):
    request = AlarmRequest("shelve", "a1-1", by, seconds)
    if by.isprintable() and len(by) <= 64 and 1 <= seconds <= 30 * 86400:
        assert decode(encode(request), retained=False) == request
    else:
        with pytest.raises(InputError):
            encode(request)
