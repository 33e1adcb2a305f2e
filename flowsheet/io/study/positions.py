"""A study's [positions]: where the units and the loose ends of streams are drawn."""

from flowsheet.io.study.document import Section
from flowsheet.study import Positions

FARTHEST = 1e6


def read_positions(section: Section) -> Positions | None:
    """A name that the table lacks is no fault: a unit may be drawn before it has any stream."""
    section.allow(Positions._fields)
    if not section:
        return None
    units, ends = (
        {name: _point(entry) for name, entry in section[key].entries()} for key in Positions._fields
    )
    return Positions(units=units, ends=ends)


def _point(entry: Section) -> tuple[float, float]:
    numbers = [item.number() for item in entry.items()]
    if len(numbers) != 2 or not all(abs(number) <= FARTHEST for number in numbers):
        entry.fail(f"give x and y, as in [120, 40], each within {FARTHEST:,.0f} of 0.")
    return numbers[0], numbers[1]
