"""A column of cells by size: a size distribution, assays by size, or something worked out."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Place
from flowsheet.inputs import ReadAs
from flowsheet.io.data_files.found import Datum, Hints
from flowsheet.io.meaning.derived import verdicts
from flowsheet.io.meaning.evidence import Column
from flowsheet.io.meaning.header_rows import PASSING, RETAINED
from flowsheet.io.meaning.headings import heading_of, is_unit
from flowsheet.io.meaning.kinds import no_material
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.totals import is_total_label
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.stream_table.sieves import class_size
from flowsheet.io.tables.numbers import is_blank, parse_cell
from flowsheet.quantities import PAN, PASSING_PREFIX, SIZE_PREFIX

MASS_SHARE = re.compile(
    r"(?i)(%|percent)? ?(mass|weight|wt|retained|peso|mass?a|poids|masse|retenido|retido|refus)\.?"
    r"( ?(%|retained|retenid[oa]|retid[oa]))*|%"
)

_CUMULATIVE = re.compile(r"(?i)\ba?c?cum")


class SizeCell(NamedTuple):
    size: str
    text: str
    place: Place


def is_no_class(label: str) -> bool:
    return is_total_label(label) or bool(re.match(r"(?i)(calc\w*\.? |assay(ed)? )?head\b", label))


def _is_share(name: str) -> bool:
    """Tell whether a heading is that of a share passing or retained, of the mass and no metal."""
    is_cumulative = _CUMULATIVE.search(name) and not any(map(substance_in, name.split()))
    return bool(PASSING.search(name) or RETAINED.search(name) or is_cumulative)


def derived_headings(
    blocks: Mapping[tuple[str, int, str], list[SizeCell]], mark: str | None
) -> dict[str, str]:
    """Return the headings of what is worked out, each with the reason if its numbers showed it."""
    names = {heading: heading_of(heading) for _, _, heading in blocks}
    masses = [heading for heading, own in names.items() if MASS_SHARE.fullmatch(own.name)]
    masses = masses or [heading for heading, own in names.items() if _is_share(own.name)]
    found = dict.fromkeys(masses[1:], "")
    for heading, own in names.items():
        if heading not in masses[:1] and (_is_share(own.name) or no_material(own.name, own.unit)):
            found[heading] = ""
    first = [(key[2], cells) for key, cells in blocks.items() if key[:2] == next(iter(blocks))[:2]]
    count = min((len(cells) for _, cells in first), default=0)  # a heading may stand twice
    first = [(text, cells) for text, cells in first if not names[text].role and len(cells) == count]
    columns = [
        Column(
            name=names[heading].name,
            unit=None if heading in masses else names[heading].unit,
            numbers=Rounded.of([own.text for own in cells if not is_no_class(own.size)], mark),
            is_amount=heading in masses[:1],
            is_flow=heading in masses[:1],
            is_in_question=heading not in (*masses, *found),
            is_derived=heading in found,
        )
        for heading, cells in first
    ]
    for place, verdict in verdicts(columns, None).items():
        if verdict.read_as == ReadAs.DERIVED:
            found[first[place][0]] = verdict.reason.replace("flow", "mass")
    return found


def by_size(
    stream: str,
    heading: str,
    cells: list[SizeCell],
    sample: object,
    words: str,
    size_unit: str,
    hints: Hints,
) -> list[Datum]:
    """Turn one column by size into a size distribution, or into assays by size with their head."""
    own = heading_of(heading)
    role, unit = f"_{own.role}" if own.role else "", f" ({own.unit})" if own.unit else ""
    classes = [
        cell._replace(size=class_name(cell.size)) for cell in cells if not is_no_class(cell.size)
    ]
    if MASS_SHARE.fullmatch(own.base) or _is_share(own.base) or is_unit(heading):
        classes = [cell for cell in classes if not is_blank(cell.text)]
        prefix, texts = (SIZE_PREFIX, [cell.text for cell in classes])
        if classes and not role:
            prefix, texts = distribution(classes, f"{words} {heading}", hints)
        elif hints.layout == "passing" or PASSING.search(words + heading):
            prefix = PASSING_PREFIX
        unit = f" ({size_unit})" if size_unit and not role else ""
        return [
            Datum(stream, f"{prefix}{cell.size}{role}{unit}", text, cell.place, sample)
            for cell, text in zip(classes, texts, strict=True)
            if not (prefix == PASSING_PREFIX and cell.size == PAN)
        ]
    if no_material(own.base, own.unit):
        return []
    # A total that is calculated from the classes is no further reading.
    heads = [cell for cell in cells if re.match(r"(?i)(assay(ed)? )?head\b(?!.*calc)", cell.size)]
    names = [f"{own.base}@{cell.size}" for cell in classes] + [own.base] * len(heads)
    return [
        Datum(stream, name + role + unit, cell.text, cell.place, sample)
        for name, cell in zip(names, classes + heads, strict=True)
    ]


def class_name(label: str) -> str:
    return (
        PAN
        if label.casefold() in (PAN, "fondo", "fundo", "fond")
        else label.replace(" ", "").replace(",", ".")
    )


def distribution(cells: list[SizeCell], words: str, hints: Hints) -> tuple[str, list[str]]:
    """Tell shares retained from shares passing, by the words or else the numbers. Masses scale."""
    texts = [cell.text for cell in cells]
    try:
        values = np.array([parse_cell(text.rstrip("% "), hints.mark, False) for text in texts])
    except ValueError:
        return SIZE_PREFIX, texts  # the cell that is no number is named later

    def written(shares: Floats) -> list[str]:
        return [f"{share:.12g}".replace(".", hints.mark or ".") for share in shares]

    whole = 1.0 if values.sum() < 1.2 or values.max() <= 1 else 100.0
    if hints.layout == "passing" or PASSING.search(words):
        return PASSING_PREFIX, texts
    if _CUMULATIVE.search(words) and RETAINED.search(words):
        return PASSING_PREFIX, written(whole - values)
    is_mass = re.search(r"(?i)[(\[ ](k?g|grams?)\b", words)
    if is_mass and values.sum() > 0:
        return SIZE_PREFIX, written(100 * values / values.sum())
    if hints.layout == "retained" or RETAINED.search(words):
        return SIZE_PREFIX, texts
    has_pan = any(cell.size == PAN or cell.size[:1] in "-<−+>" for cell in cells)
    is_sorted = (np.diff(values) <= 0).all() or (np.diff(values) >= 0).all()
    if abs(values.sum() - whole) <= 0.15 * whole and (has_pan or not is_sorted):
        return SIZE_PREFIX, texts
    sizes = [class_size(cell.size) for cell in cells]
    if not has_pan and values.sum() > 1.15 * whole >= values.max() and None not in sizes:
        rises = np.diff(values[np.argsort(np.array(sizes))])
        if (
            len(rises) > 1 and (rises >= 0).all() and rises.any()
        ):  # no other share grows with the size
            return PASSING_PREFIX, texts
    raise InputError(
        f"these sum to {values.sum():g}, and nothing says whether they are the shares retained or "
        "passing. Say which in the heading, or give `layout='retained'` or `layout='passing'`. For "
        "masses, put (g) in the heading.",
        cells[0].place,
    )
