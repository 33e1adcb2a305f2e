"""Columns that describe another: which one that is, and the qualities and flags among them."""

from collections.abc import Collection, Mapping

import flowsheet.io.meaning.words as words
from flowsheet.graph import ENDS
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.codes import QualityCodes, quality_in_words
from flowsheet.io.meaning.headings import RESERVED, heading_of, headings_of
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import any_of, words_of
from flowsheet.io.tables.numbers import is_blank
from flowsheet.quantities import FLOW

_QUALIFIER = any_of(r"qualifier|prefix|operator|sign|code")
_SIGNS = ("<", ">", "=", "<=", "≤")


def owner_of(table: OpenTable, place: int, about: str, *, apart: Collection[int]) -> int | None:
    """Return the column of readings that the words `about` name, or with none the one before.

    "Cu error" describes "Cu grade (%)". Of several that fit, the nearest to the left is meant.
    """
    readings = [
        own
        for own in table.in_use()
        if own != place
        and own not in apart
        and not table.headings[own].role
        and table.headings[own].name not in (*ENDS, "measured")
        and (table.is_numeric(own) or not table.filled(own))
    ]
    readings.sort(key=lambda own: (own > place, abs(own - place)))
    if not about:
        flow = [own for own in readings if table.headings[own].name == FLOW]
        return next(iter([own for own in readings if own < place] or flow), None)
    said = set(about.split())
    names = {
        own: [
            set(words_of(name).split())
            for name in (table.headings[own].base, heading_of(table.typed[own]).base)
        ]
        for own in readings
    }
    meant = set(words_of(headings_of([about])[0].base).split())
    for fits in (lambda own: own in (said, meant), said.__lt__, lambda own: own and own < said):
        if found := [own for own in readings if any(map(fits, names[own]))]:
            return found[0]
        readings = [own for own in readings if "@" not in table.headings[own].base]
    return None


def is_quality_heading(heading: str) -> bool:
    said = words_of(heading_of(heading).base)
    return bool(words.QUALITY.search(said) or words.STATUS.search(said))


def holds_qualities(cells: Collection[str]) -> bool:
    """Tell whether most of the different cells are words for a quality, whatever their heading."""
    codes = {cell for cell in cells if not is_blank(cell)}
    known = [code for code in codes if len(code.split()) < 4 and quality_in_words(code) is not None]
    return bool(known) and 2 * len(known) >= len(codes)


def apply_flag_columns(table: OpenTable, stated_codes: Mapping[str, str]) -> None:
    """Set aside each reading that a flag beside it calls bad, and join a "<" to its number."""
    flags = [place for place in table.in_use() if _is_flag(table, place)]
    for place in flags:
        about = words_of(heading_of(table.header[place]).base)
        for pattern in (words.QUALITY, words.STATUS, _QUALIFIER):
            about = pattern.sub("", about)
        about = " ".join(word for word in about.split() if word not in ("de", "da", "do", "du"))
        named = owner_of(table, place, about, apart=flags) if about else None
        before = owner_of(table, place, "", apart=flags)
        cells = set(table.columns[place]) - {""}
        if cells <= {*_SIGNS}:
            after = place + 1 if place + 1 in table.readings() else before
            _join_signs(table, place, after if named is None else named)
            continue
        owners = [own for own in table.readings() if own not in flags]
        if named is not None:
            owners = [named]
        elif before is not None and (len(flags) > 1 or before < place < max(owners, default=0)):
            owners = [before]
        _apply_qualities(table, place, owners, stated_codes, is_named=named is not None)


def _is_flag(table: OpenTable, place: int) -> bool:
    heading, cells = table.headings[place], table.filled(place)
    if heading.role or heading.name in RESERVED or not cells:
        return False
    if set(cells) <= {*_SIGNS}:
        return True
    if not table.is_numeric(place):
        is_remark = words_of(heading.base).startswith(("note", "comment", "remark", "obs"))
        return is_quality_heading(heading.base) or (holds_qualities(cells) and not is_remark)
    # The quality of steam, or of an ore, is a number of another kind.
    is_coded = all(cell.isdigit() for cell in cells) and len(set(cells)) <= 4 and not heading.unit
    has_word = words.QUALITY.search(words_of(heading.base)) or "status" in words_of(heading.base)
    is_like_codes = {*cells} <= {"0", "1"} or "192" in cells or place in table.told
    return bool(is_coded and has_word and is_like_codes and not table.companions(place))


def _join_signs(table: OpenTable, place: int, owner: int | None) -> None:
    if owner is None:
        return
    pairs = zip(table.columns[place], table.columns[owner], strict=True)
    table.set_cells(
        owner, [sign + cell if sign != "=" and cell[:1].isdigit() else cell for sign, cell in pairs]
    )
    table.set_aside(place, ReadAs.QUALITY, f"its signs go before {table.headings[owner].name}")


def _apply_qualities(
    table: OpenTable, place: int, owners: list[int], stated: Mapping[str, str], *, is_named: bool
) -> None:
    cells, codes = table.columns[place], QualityCodes(table.typed[place], stated)
    codes.learn(cells)
    names = [table.headings[own].name for own in owners]
    is_sure = is_named or place in table.told
    if codes.unknown and (is_sure or table.is_numeric(place)):
        table.ask(codes.question(), place, cells.index(codes.unknown[0]))
    elif codes.unknown and all(codes.verdict(cell) is None for cell in cells if cell):
        if words.QUALITY.search(words_of(table.header[place])):
            table.note(place, ReadAs.UNUSED, "none of its codes is a known quality", doubtful=True)
            table.warn(f"this is not applied, as {codes.question()}", place)
        return
    elif codes.unknown:
        rows = [row for row, cell in enumerate(cells) if codes.verdict(cell) is None]
        table.warn(f"the readings here are used, but {codes.question()}", place, rows)
    bad = [row for row, cell in enumerate(cells) if codes.verdict(cell) is False]
    for owner, name in zip(owners, names, strict=True) if bad else ():
        heading = "measured" if name == FLOW else f"{name}_measured"
        answers = table.place_of(heading)
        if answers is None:
            answers = table.add(heading, [""] * len(cells), source=place)
        marks = list(table.columns[answers])
        for row in (row for row in bad if table.columns[owner][row]):
            marks[row] = "no"
        table.set_cells(answers, marks)
    about = names[0] if len(names) == 1 else "the row's readings"
    table.note(place, ReadAs.QUALITY, f"the quality of {about}", doubtful=bool(codes.unknown))
    if bad or table.is_numeric(place):  # the answers now say it, and may be changed
        table.set_aside(place, ReadAs.QUALITY, f"the quality of {about}")
