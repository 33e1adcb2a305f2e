"""A plant's calendar: its time zone, its production day and its shifts.

An *instant* is in seconds since 1970 in UTC. A *wall time* is the same count as the plant's clocks
show it. They differ by the zone's offset, so a day between two equal wall times lasts 23, 24 or 25
hours. A plant that states no zone has clocks that never change, and the two are the same.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from flowsheet.arrays import Floats

DAY = 86_400.0
_EPOCH = datetime.datetime(1970, 1, 1)
_QUARTER = 900.0  # seconds: clocks change only on a quarter of an hour


@dataclass(frozen=True)
class Calendar:
    """The first shift starts the production day, which is named by the date on which it starts.

    >>> plant = Calendar("Europe/Stockholm", shifts=(6 * 3600, 18 * 3600))
    >>> day = float(np.datetime64("2026-10-24", "s").astype(int))
    >>> (np.diff(plant.shift_edges(day, day)) / 3600).tolist()
    [12.0, 13.0]
    """

    zone: str | None = None
    shifts: tuple[float, ...] = (0.0,)  # their starts in seconds after that date's midnight, rising

    def instants(self, wall: Floats, *, is_second: bool = False) -> Floats:
        """Return when the clocks showed these times. In the hour that repeats there are two."""
        if self.zone is None:
            return wall
        zone = ZoneInfo(self.zone)
        quarters, place = np.unique(np.nan_to_num(wall) // _QUARTER, return_inverse=True)
        moments = (_EPOCH + datetime.timedelta(seconds=_QUARTER * k) for k in quarters.tolist())
        offsets = [zone.utcoffset(moment.replace(fold=int(is_second))) for moment in moments]
        seconds = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
        return np.asarray(wall - seconds[place])

    def wall_times(self, instants: Floats) -> Floats:
        if self.zone is None:
            return instants
        zone = ZoneInfo(self.zone)
        offsets = [datetime.datetime.fromtimestamp(t, zone).utcoffset() for t in instants.tolist()]
        return np.asarray(
            np.add(instants, [each.total_seconds() if each else 0.0 for each in offsets])
        )

    def days_of(self, instants: Floats) -> Floats:
        """Return each instant's production day, as the wall time of its date's midnight."""
        return np.asarray((self.wall_times(instants) - self.shifts[0]) // DAY * DAY)

    def shift_edges(self, first_day: float, last_day: float) -> Floats:
        """Return the instants at which these days' shifts start, and the last one ends."""
        days = np.arange(first_day, last_day + DAY / 2, DAY)
        starts = np.append(np.add.outer(days, self.shifts), last_day + DAY + self.shifts[0])
        return np.unique(self.instants(starts))

    def labels(self, instants: Floats) -> list[str]:
        """Write instants as the plant's clocks showed them."""
        wall = self.wall_times(instants)
        digits = np.datetime_as_string((1000 * wall).astype("datetime64[ms]"), "s").tolist()
        length = 19 if (wall % 60).any() else 16
        return [text[:length].replace("T", " ") for text in digits]


def date_text(day: float) -> str:
    return str(np.datetime64(int(day), "s").astype("datetime64[D]"))
