"""Wall-clock times to Unix seconds, across daylight saving."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S


class SkippedTimeError(Exception):
    """A time falls in the hour that the zone's clocks jump over."""

    def __init__(self, position: int) -> None:
        self.position = position


class LocalTime:
    """Converts one file's times, given in the file's order.

    In autumn an hour comes twice. A row belongs to the second if the file marks summer time and
    this row has no mark, or else if the clock has gone back or repeats the row before.
    """

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._direction = 0
        self._marks_summer = False
        self._previous = np.nan
        self._gone_back = False

    def is_summer(self, name: str, wall: float) -> bool | None:
        """Whether a suffix such as DST or CET means summer time; None if it is not this zone's."""
        if name.upper() == "DST":
            return True
        year = _moment(wall).year
        for month in (1, 7):
            moment = datetime(year, month, 1, tzinfo=self._zone)
            if moment.tzname() == name.upper():
                other = moment.replace(month=8 - month)
                return self._offset(moment) > self._offset(other)
        return None

    def to_unix(self, wall: Floats, summer: Flags) -> Floats:
        """`wall` counts seconds since the wall clock showed 1970; NaN stays NaN."""
        known = np.flatnonzero(np.isfinite(wall))
        self._direction = self._direction or int(np.sign(np.sign(np.diff(wall[known])).sum()))
        self._marks_summer |= bool(summer.any())
        days, of_row = np.unique(wall[known] // DAY_S, return_inverse=True)
        starts = np.array([self._offsets(day * DAY_S)[0] for day in days])
        ends = np.array([self._offsets((day + 1) * DAY_S)[1] for day in days])
        unix = wall.copy()
        unix[known] -= starts[of_row]
        for row in known[(starts != ends)[of_row]]:
            unix[row] = wall[row] - self._offset_near_change(wall[row], summer[row], row)
        return unix

    def _offset_near_change(self, wall: float, summer: bool, row: int) -> float:
        first, second = self._offsets(wall)
        # A logger that stamps the end of each interval writes the jump's own moment.
        if first < second and self._offsets(wall - 1e-3) != (first, first):
            raise SkippedTimeError(row)
        if first <= second:
            return first
        if self._marks_summer:
            return first if summer else second
        step = (wall - self._previous) * (self._direction or 1)
        self._previous = wall
        self._gone_back = abs(step) < DAY_S and (self._gone_back or step < 0)
        again = self._gone_back or step == 0
        return second if again == (self._direction >= 0) else first

    def _offsets(self, wall: float) -> tuple[float, float]:
        """The offsets before and after a change that touches this time; else the same twice."""
        moment = _moment(wall).replace(tzinfo=self._zone)
        return self._offset(moment), self._offset(moment.replace(fold=1))

    @staticmethod
    def _offset(moment: datetime) -> float:
        return (moment.utcoffset() or timedelta()).total_seconds()


def _moment(wall: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=wall)
