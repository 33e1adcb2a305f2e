"""The errors of whole columns, stated once in a study, with exceptions by stream."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.quantities import SIZE_PREFIX, SIZES, Kind, Quantity

# A column that has no entry of its own takes its group's.
GROUPS = {
    "assays": (Kind.ASSAY,),
    "sizes": SIZES,
    "classes": (Kind.CLASS_SHARE,),
    "assays_by_size": (Kind.CLASS_ASSAY,),
    "minerals": (Kind.MINERAL,),
}


class ErrorRule(NamedTuple):
    """`sd` and `rsd` (in percent) add in quadrature, and are then kept between `floor` and `cap`.

    They are new in every reading. `calibration` is one more error, in percent, that lasts.
    """

    sd: float = math.nan
    rsd: float = math.nan
    floor: float = math.nan
    cap: float = math.nan
    calibration: float = math.nan

    def under(self, general: "ErrorRule") -> "ErrorRule":
        """Fill in from a more general rule. The two parts of an error are replaced together.

        >>> ErrorRule(sd=0.3).under(ErrorRule(rsd=4, floor=0.01))
        ErrorRule(sd=0.3, rsd=nan, floor=0.01, cap=nan, calibration=nan)
        """
        if self.sd == 0 and not self.rsd > 0:  # exact, whatever the floor
            return self
        parts = general if math.isnan(self.sd) and math.isnan(self.rsd) else self
        return ErrorRule(
            sd=parts.sd,
            rsd=parts.rsd,
            floor=general.floor if math.isnan(self.floor) else self.floor,
            cap=general.cap if math.isnan(self.cap) else self.cap,
            calibration=general.calibration if math.isnan(self.calibration) else self.calibration,
        )


@dataclass(frozen=True)
class ErrorModel:
    """`rules` go by a column or a group, and then by stream, with None for every stream."""

    rules: Mapping[str, Mapping[str | None, ErrorRule]] = field(default_factory=dict)

    def by_row(self, quantity: Quantity, streams: Sequence[str]) -> dict[str, Floats]:
        """Return each part of a quantity's error for these streams, or nothing if none is given."""
        names = [group for group, kinds in GROUPS.items() if quantity.kind in kinds]
        if quantity.kind == Kind.CLASS_ASSAY:
            names.append(f"{quantity.head}@")
        if quantity.kind == Kind.SIZE_SPAN:  # it was weighed on its finest class's sieve
            names.append(quantity.spans[-1])
        elif quantity.spans:
            names.append(f"{quantity.head}@{quantity.spans[-1].removeprefix(SIZE_PREFIX)}")
        entries = [self.rules[name] for name in (*names, quantity.name) if name in self.rules]
        if not entries:
            return {}

        def rule(stream: str | None) -> ErrorRule:
            found = ErrorRule()
            for key in dict.fromkeys([None, stream]):
                for entry in entries:
                    found = entry.get(key, ErrorRule()).under(found)
            return found

        special = {stream: rule(stream) for entry in entries for stream in entry}
        general = rule(None)
        rows = np.array([special.get(stream, general) for stream in streams]).reshape(
            -1, len(general)
        )
        return dict(zip(ErrorRule._fields, rows.T, strict=True))
