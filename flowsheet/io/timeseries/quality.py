"""Whether a reading's quality is good, in a historian's words or in OPC's numbers."""

import re
from collections.abc import Iterable

from flowsheet.errors import InputError
from flowsheet.wording import listing

_GOOD = re.compile(r"(?i)(good|ok|valid|normal|true|yes|pass|approved|final|complete).*|g|y|")
_OPC_GOOD = range(192, 256)


class QualityCodes:
    """A number of 192 to 255 is OPC's good. Without one, numbers tell nothing: some systems write 0
    for good, and others for bad. So they are taken as good only if all are the same."""

    def __init__(self) -> None:
        self._numbers: set[float] = set()

    def learn(self, codes: Iterable[str], place: object) -> None:
        """Note the codes that a table has, and refuse numbers that have no certain meaning."""
        self._numbers |= {float(code) for code in codes if re.fullmatch(r"-?\d{1,12}(\.0)?", code)}
        if len(self._numbers) > 1 and not self._is_opc:
            raise InputError(
                f"the qualities {listing([f'{code:g}' for code in sorted(self._numbers)])} "
                "don't say "
                "which is good. Export them as words, such as Good and Bad.",
                place,
            )

    @property
    def _is_opc(self) -> bool:
        return any(code in _OPC_GOOD for code in self._numbers)

    @property
    def lone_number(self) -> float | None:
        """The one number that has been taken as good, for want of any other."""
        return next(iter(self._numbers)) if self._numbers and not self._is_opc else None

    def is_good(self, code: str) -> bool:
        if re.fullmatch(r"-?\d{1,12}(\.0)?", code):
            return float(code) in _OPC_GOOD or not self._is_opc
        return bool(_GOOD.fullmatch(code))
