"""Operating modes, as `plan` and `place_sensors` take them."""

import os
from collections.abc import Iterable
from typing import TypeAlias

from flowsheet.arrays import Floats
from flowsheet.io.sources import read
from flowsheet.model import Flowsheet, require_flowsheet

Mode: TypeAlias = Flowsheet | str | os.PathLike[str]
Modes: TypeAlias = Mode | Iterable[Mode]


def values_by_mode(sheet: Flowsheet, modes: Modes) -> dict[str, Floats]:
    """Return each mode's expected values of the plant's variables, by the mode's name."""
    found: dict[str, Floats] = {}
    for mode in [modes] if isinstance(modes, Flowsheet | str | os.PathLike) else modes:
        from reconciliation.design.expected_state import values_in_mode

        plant = read(mode) if isinstance(mode, str | os.PathLike) else mode
        require_flowsheet(plant)
        is_named = plant.files and plant.name not in found
        found[plant.name if is_named else f"mode {len(found) + 2}"] = values_in_mode(sheet, plant)
    return found
