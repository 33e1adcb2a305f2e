"""A study's section [errors]."""

import math

from flowsheet.error_model import GROUPS, ErrorModel, ErrorRule
from flowsheet.io.meaning.headings import heading_of, unmarked
from flowsheet.io.study.document import Section
from flowsheet.model import Flowsheet
from flowsheet.wording import listing, suggestion


def read_error_model(section: Section) -> ErrorModel:
    rules: dict[str, dict[str | None, ErrorRule]] = {}
    for column, entry in section.entries():
        if (name := heading_of(column).name) in rules:
            entry.fail("this column has an entry already. Keep one.")
        rules[name] = {None: _rule(entry, "streams")}
        rules[name] |= {stream: _rule(own) for stream, own in entry["streams"].entries()}
    return ErrorModel(rules)


def _rule(entry: Section, *more: str) -> ErrorRule:
    if not isinstance(entry.value, dict):
        entry.fail("say what kind of error this is, as in { rsd = 3 } or { sd = 0.1 }.")
    entry.allow((*ErrorRule._fields, *more))
    rule = ErrorRule(*(entry[key].number(least=0) for key in ErrorRule._fields))
    if rule.floor > rule.cap:
        entry.fail("the floor is above the cap. Correct one of them.")
    if rule.cap == 0:
        entry["cap"].fail("a cap of 0 would make every reading exact. For that, write sd = 0.")
    if all(map(math.isnan, rule)) and not entry["streams"]:
        entry.fail("no error is stated. Add sd or rsd.")
    return rule


def check_error_model(sheet: Flowsheet, section: Section) -> None:
    """Refuse an entry for a column or a stream that the table lacks."""
    known = [own.name for own in (*sheet.quantities, *sheet.properties)]
    known += [f"{head}@" for division in sheet.parts.divisions for head in division.components]
    header = sheet.description.table.header if sheet.description.table else ()
    known += [heading_of(unmarked(text)).base for text in header]  # those that are ignored too
    for column, entry in section.entries():
        if heading_of(column).name not in (*known, *GROUPS):
            entry.fail(
                f"the table has no such column.{suggestion(column, [*known, *GROUPS])} "
                f"Name a column, or one of the groups {listing(list(GROUPS))}."
            )
        for stream, own in entry["streams"].entries():
            if stream not in sheet.stream_numbers:
                hint = suggestion(stream, sheet.streams)
                own.fail(f"the table has no such stream.{hint} Correct the name.")
