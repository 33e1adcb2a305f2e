"""What a study says that must be known before its table is read."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from flowsheet.io.meaning.headings import KINDS, heading_of, unmarked
from flowsheet.io.meaning.kinds import reserved_kind
from flowsheet.io.stream_table.parsing import StudyHints
from flowsheet.io.stream_table.process_columns import ProcessHints
from flowsheet.io.study.document import Section
from flowsheet.io.study.errors import check_error_model, read_error_model
from flowsheet.io.study.minerals import read_minerals
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.wording import listing, suggestion

_IN_NO_EQUATION = ("quantities", "errors", "minerals", "positions")


def hints_of(document: Section) -> StudyHints:
    kinds = {}
    for column, entry in document["quantities"].entries():
        if reserved_kind(name := heading_of(column).name):
            entry.fail("this column's kind is fixed by its name. Rename the column.")
        if entry.text() not in KINDS:
            entry.fail(
                f"there is no kind {entry.text()!r}.{suggestion(entry.text(), KINDS)} "
                f"Choose from {listing(KINDS)}."
            )
        kinds[name] = Kind(entry.text())
    stocks = [row for _, stock in document["stocks"].entries() for _, row in stock.entries()]
    rest = {key: entry.value for key, entry in document.entries() if key not in _IN_NO_EQUATION}
    return StudyHints(
        kinds=kinds,
        stocks=frozenset(row.text() for row in stocks),
        has_period_length=bool(document["period_length"]),
        minerals=read_minerals(document["minerals"]),
        errors=read_error_model(document["errors"]),
        mentions=_Texts(tuple(_texts_in(rest))).mention,
        tags=tuple(text.rpartition("#")[0] or text for text in _texts_in(document["tags"].value)),
        process=process_hints(document),
    )


def process_hints(document: Section) -> ProcessHints:
    has_energy, units = document["energy"].flag(), document["units"].entries()
    if document["fluids"] and not has_energy:
        document["fluids"].fail(
            "fluids serve energy balances. Add energy = true above all sections."
        )
    densities = {name: document[f"{name}_density"] for name in ("solids", "liquid")}
    return ProcessHints(
        has_energy=has_energy,
        has_chemistry=bool(document["species"] or document["complete"].value)
        or any(entry[key] for _, entry in units for key in ("reactions", "conserves")),
        own_fluids=[name for name, _ in document["fluids"].entries()],
        densities={name: own.number(least=1e-9) for name, own in densities.items() if own},
    )


def check_declared(sheet: Flowsheet, document: Section) -> None:
    """Refuse a kind or an error for a column that the table lacks."""
    check_error_model(sheet, document["errors"])
    for key in ("solids_density", "liquid_density"):
        is_of_a_phase = key == "liquid_density" and any(q.density for q in sheet.quantities)
        if document[key] and not (sheet.volumes or is_of_a_phase):
            document[key].fail(
                "this turns a pulp's density into percent solids. Add a column density."
            )
    header = sheet.description.table.header if sheet.description.table else ()
    known = [*(heading_of(unmarked(text)).base for text in header), *sheet.quantities.names]
    for column, entry in document["quantities"].entries():
        if heading_of(column).name not in known:
            entry.fail(
                f"the table has no such column.{suggestion(column, known)} Correct the name."
            )


class _Texts(NamedTuple):
    """Every key and every text of a study."""

    texts: tuple[str, ...]

    def mention(self, quantity: str) -> bool:
        """Tell whether one is the quantity's name, or holds a tag of it, as feed.pH is."""
        tag = re.compile(rf"\.`?{re.escape(quantity)}(?!\w)")
        return any(text == quantity or tag.search(text) for text in self.texts)


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts_in([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts_in(item)
