"""How a stream table is to be read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real

from flowsheet.errors import InputError, check_choice
from flowsheet.io.study.document import Section
from flowsheet.io.tables.numbers import LARGEST, check_mark

BELOW_LIMIT = ("half", "zero", "limit", "missing")


@dataclass(frozen=True)
class Options:
    rsd: float | None = None
    ignore: Iterable[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    below_limit: str | None = None
    replicates: bool = False

    def __post_init__(self) -> None:
        if self.rsd is not None and not (isinstance(self.rsd, Real) and 0 < self.rsd < LARGEST):
            raise InputError(f"rsd is {self.rsd!r}. Give a percentage above 0, such as 2.")
        check_mark(self.decimal)
        check_choice("rule for values below a limit", self.below_limit or "half", BELOW_LIMIT)
        ignore = [self.ignore] if isinstance(self.ignore, str) else self.ignore
        object.__setattr__(self, "ignore", tuple(ignore))

    def or_else(self, document: Section) -> "Options":
        """Take what isn't set here from a study file. Its columns to ignore are added."""
        found = replace(
            self, ignore=[*self.ignore, *(i.text() for i in document["ignore"].items())]
        )
        for name in ("rsd", "encoding", "decimal", "sheet", "below_limit", "replicates"):
            if (entry := document[name]) and not getattr(self, name):
                value = (
                    entry.number()
                    if name == "rsd"
                    else entry.flag()
                    if name == "replicates"
                    else entry.text()
                )
                try:
                    found = replace(found, **{name: value})  # type: ignore[arg-type]
                except InputError as error:
                    entry.fail(str(error))
        return found
