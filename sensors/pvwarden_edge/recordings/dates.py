"""Dates and times of day, as people and portals spell them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from itertools import pairwise

from pvwarden_edge.recordings.labels import folded
from pvwarden_edge.recordings.words import MONTHS
from pvwarden_edge.settings.recording import DateOrder

ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = {start: n for n, starts in enumerate(MONTHS, 1) for start in starts.split()}
_MONTH = re.compile(rf"(?<![a-z])({'|'.join(sorted(_MONTHS, key=len, reverse=True))})")
_AFTER_CLOCK = r"\s*(?:([ap])\.? ?m\b\.?|uhr\b|h\b)?[\s.]*(.*)"
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?" + _AFTER_CLOCK, re.I)
_DOTTED_CLOCK = re.compile(
    r"(?<=[ T_])(\d\d?)[.h-](\d\d)(?:[.m-](\d\d(?:[.,]\d+)?))?(?![\d/]|[.-]\d\d )" + _AFTER_CLOCK,
    re.I,
)
"""As in `14.05` or `14h05`. It is a clock only after a whole date."""
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(\D.*)?")
_PERIOD_END = re.compile(r"[-–] \d\d?:\d\d(:\d\d)?")
"""As in `10:00 - 10:15`. An offset from UTC has no space after its sign."""
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_OFFSET = re.compile(r"(?:Z|UTC|GMT)|(?:UTC|GMT)? ?([-+])(\d\d?):?(\d\d)?(?: ?[A-Z]+)?")
_TWO_WAY = re.compile(r"\D*\d\d?[-/ ]\d\d?[-/ ](?:\d\d|\d{4})\D*")
"""With points between its parts, a date has the day first everywhere."""


def split_time(text: str) -> tuple[str, float, str] | None:
    """The date's text, the seconds since midnight and the zone's text."""
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).strip().strip("'\"=")
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second or '00'}{zone}"
    clock = _find_clock(text)
    if not clock:
        return text, 0.0, ""
    hours, minutes = int(clock[1]), int(clock[2])
    seconds = float((clock[3] or "0").replace(",", "."))
    if hours > 24 or minutes > 59 or seconds >= 61:
        return None
    if clock[4]:
        hours = hours % 12 + (12 if clock[4] in "pP" else 0)
    day, rest = text[: clock.start()].rstrip("T ,_"), clock[5]
    if rest[-1:].isdigit():
        if _PERIOD_END.fullmatch(rest):
            rest = ""
        elif not is_date(day) and is_date(whole := f"{day} {rest}".strip(" ,")):
            day, rest = whole, ""
    return day, hours * 3600 + minutes * 60 + seconds, rest


def _find_clock(text: str) -> re.Match[str] | None:
    if clock := _CLOCK.search(text):
        return clock
    clock = _DOTTED_CLOCK.search(text)
    return clock if clock and is_date(text[: clock.start()].rstrip("T ,_")) else None


def has_clock(text: str) -> bool:
    return bool(_COMPACT.fullmatch(text) or _find_clock(text))


def is_date(text: str) -> bool:
    return any(day_number(text, order) is not None for order in ORDERS)


@lru_cache(maxsize=64)
def zone_offset(zone: str) -> int | None:
    """Seconds ahead of UTC for `Z`, `+02:00` or `GMT-7`; None for any other text."""
    match = _OFFSET.fullmatch(zone.upper().replace("−", "-").strip("()"))
    if not match:
        return None
    seconds = int(match[2] or 0) * 3600 + int(match[3] or 0) * 60
    return -seconds if match[1] == "-" else seconds


@lru_cache(maxsize=1024)
def day_number(text: str, order: DateOrder | None) -> int | None:
    """Days since 1970. `order` applies only where the spelling leaves it open."""
    numbers = re.findall(r"[0-9]+", text)
    if run_together := _COMPACT_DATE.fullmatch(text):
        numbers = list(run_together.groups())
    if len(numbers) == 2 and (named := _MONTH.findall(folded(text))):
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        # A weekday comes first, and may begin as a month does: "martes" is a Tuesday.
        month = str(_MONTHS[named[-1]])
    elif len(numbers) != 3:
        return None
    elif len(numbers[0]) == 4 or (order == "year-first" and len(numbers[2]) <= 2):
        year, month, day = numbers
    elif order is None and reads_both_ways(text):
        return None
    elif order == "month-first":
        month, day, year = numbers
    else:
        day, month, year = numbers
    if len(year) not in (2, 4) or len(month + day) > 4:
        return None
    full_year = int(year) + (2000 if len(year) == 2 else 0)
    try:
        days = date(full_year, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
    return days if 1900 <= full_year < 2200 else None


def reads_both_ways(text: str) -> bool:
    """Whether some countries put the day first in this spelling and others the month."""
    return bool(_TWO_WAY.fullmatch(text))


def date_order(dates: Iterable[str]) -> DateOrder | None:
    """The order that these dates prove: more of them exist in it, or follow day by day."""
    dates = set(dates)
    by_day = {day_number(text, "day-first") for text in dates}
    by_month = {day_number(text, "month-first") for text in dates}
    day_first, month_first = _plausibility(by_day), _plausibility(by_month)
    # Almost any date with a short year exists when read year first, so that needs days in a row.
    year_first = _plausibility({day_number(text, "year-first") for text in dates})
    if year_first[1] and year_first > max(day_first, month_first):
        return "year-first"
    if all(day_number(text, "day-first") == day_number(text, "month-first") for text in dates):
        return "day-first"
    if day_first == month_first:
        return None
    return "day-first" if day_first > month_first else "month-first"


def _plausibility(days: set[int | None]) -> tuple[int, int]:
    existing = sorted(day for day in days if day is not None)
    return len(existing), sum(later - earlier == 1 for earlier, later in pairwise(existing))
