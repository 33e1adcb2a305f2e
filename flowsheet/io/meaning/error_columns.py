"""Errors as people write them: "Cu ±", "2σ", "Half width (95 %)", or a cell like 1.2 ± 0.06.

Each becomes a plain column X_sd or X_rsd of the quantity that it describes.
"""

import re
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from flowsheet.graph import ENDS
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.headings import heading_of, mark_of
from flowsheet.io.meaning.kinds import no_material, reserved_kind
from flowsheet.io.meaning.neighbours import owner_of
from flowsheet.io.meaning.replicates import replicate_of
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import any_of, substance_in, words_of
from flowsheet.io.tables.numbers import looks_numeric, with_unit_apart
from flowsheet.quantities import FLOW
from flowsheet.unit_spellings import ENERGY, measure_of

_PLUS_MINUS = re.compile(r"±|\+ ?/? ?[-−]")
_DEVIATION = any_of(
    r"s ?d|st(an)?d?(ard)? ?dev(iation)?|std|sigmas?|(standard|std) (err(or)?|uncertainty)|stderr",
    r"desv(iacion|io)?( (est|estandar|std|tipica|padrao|pad))?|ecart type|stabw|standardabweichung",
    r"(?<=\d )s",
)
_VAGUE = any_of(
    r"plusminus|errors?|err|unc|uncert\w*|precision|precisao|accuracy|incertidumbre|incerteza",
    r"incertitude|erro|erreur|\w*fehler|\w*unsicherheit|margin|marge|margen",
)
_INTERVAL = any_of(
    r"half ?width|ci(?= ?\d\d)|(?<=\d\d )[ci]{2}|[ci]{2}\d\d|ic(?= \d\d)",
    r"confidence( (interval|limits?))?|expanded|u ?9[059]",
)
_RELATIVE = any_of(r"rsd|cv|dsr|dpr|coef\w*( of| de)? variat?c?\w*")
_VARIANCE = any_of(r"var|variance|varianza|variancia")
_FILLER = any_of(
    r"rel|relative|relativ[oa]|abs|absolute|absolut[oa]|of|on|in|de|del|da|do|du|sur|at"
)
_SIGMAS = re.compile(r"(?<![\w.])([123]) ?(?=(?:s|sd|sigmas?)\b)|\bk ([123])\b")
_LEVEL = re.compile(r"(?i)(?<![\d.])(68|90|95|99) ?%|\b(?:u|ci|ic) ?(68|90|95|99)\b ?%?|_(95)$")
_WITH_ERROR = re.compile(rf"(.*?\d\s*%?)\s*\(?\s*(?:{_PLUS_MINUS.pattern})\s*(\d[^)]*|[.,]\d+)\)?")
_SMALL = 0.3  # of a reading: more than its error would be
_NORMAL_95 = 1.96  # as everyone rounds it


class StatedError(NamedTuple):
    """What a heading says of an error."""

    about: str  # the words that are left, which may name its quantity
    sigmas: float = 1.0  # how many standard deviations it is
    is_relative: bool | None = None
    is_variance: bool = False
    is_vague: bool = False  # it doesn't say that it is a standard deviation, nor how many


def error_in(heading: str) -> StatedError | None:
    """Read a heading as that of an error, or return None.

    >>> error_in("Cu 2s")[:2], error_in("Half width (95 %)")[:2], error_in("Se (ppm)")
    (('cu', 2.0), ('', 1.96), None)
    """
    unit = heading_of(heading).unit
    measure = measure_of(unit)
    text = heading.replace(unit, " ") if measure and unit != "%" else heading
    said = words_of(_PLUS_MINUS.sub(" plusminus ", text).replace("σ", " sigma "))
    sigmas, level = _SIGMAS.search(said), _LEVEL.search(heading)
    said = " ".join(_SIGMAS.sub(lambda own: f"{own[1]} " if own[1] else " ", said).split())
    if re.search(r"\w SEM?\b", heading):  # a standard error, and no selenium
        said = re.sub(r"\bsem?\b", "sd", said)
    kinds = (_RELATIVE, _DEVIATION, _VARIANCE, _INTERVAL, _VAGUE)
    found = [kind for kind in kinds if kind.search(said)]
    if not found or (measure and measure.amount == ENERGY and found == [_RELATIVE]):
        return None  # the CV of a coal is its calorific value
    about = said
    for pattern in (*kinds, _FILLER):
        about = pattern.sub(" ", about)
    percent = "".join(level.groups("")) if level else ""
    for number in filter(None, (percent, sigmas and sigmas[1])):
        about = re.sub(rf"\b{number}\b(?!.*\b{number}\b)", " ", about)
    count = float(sigmas[1] or sigmas[2]) if sigmas else 1.0
    if not sigmas and (level or _INTERVAL in found):
        share = float(percent or 95)
        count = {68: 1.0, 95: _NORMAL_95}.get(int(share)) or NormalDist().inv_cdf(0.5 + share / 200)
    is_relative = None
    if _RELATIVE in found or re.search(r"\b(rel|relativ\w)\b", said):
        is_relative = True
    elif re.search(r"\babs", said):
        is_relative = False
    return StatedError(
        about=" ".join(about.split()),
        sigmas=count,
        is_relative=is_relative,
        is_variance=_VARIANCE in found and _RELATIVE not in found,
        is_vague=not (sigmas or level) and found[0] in (_INTERVAL, _VAGUE),
    )


def apply_error_columns(table: OpenTable) -> None:
    errors = {p: own for p in table.in_use() if (own := _stated_in(table, p))}
    for place, error in errors.items():
        owner = owner_of(table, place, error.about, apart=errors)
        if owner is not None:
            _apply(table, place, owner, error)
        elif not table.headings[place].role and table.is_numeric(place):
            reason = "it looks like an error, but of no column here"
            table.set_aside(place, ReadAs.UNUSED, reason, doubtful=True)
            table.warn(f"{reason}, so it is not used. {table.advice({place: 'X_sd'})} says.", place)


def set_aside_likely_errors(table: OpenTable, is_meant: Callable[[str], bool]) -> None:
    """Doubt the likes of "Cu Abw." right after "Cu (%)": its name, no unit, and far smaller."""
    readings = table.readings()
    for place in (own for own in readings if own - 1 in readings and own not in table.told):
        own, before = table.headings[place], table.headings[place - 1]
        is_named_after = f" {words_of(before.base)} " in f" {words_of(own.base)} "
        is_bare = not (own.unit or table.companions(place) or mark_of(table.header[place]))
        if not (is_named_after and is_bare and before.unit) or is_meant(own.name):
            continue
        is_replicate = replicate_of(own, table.headings, trusted=True)[1]
        is_known = substance_in(own.base) or reserved_kind(own.base) or no_material(own.base, None)
        if is_replicate or is_known or "@" in own.base:
            continue
        errors, values = (np.abs(table.numbers(p).values) for p in (place, place - 1))
        is_stated = errors > 0
        if is_stated.any() and (errors < _SMALL * values)[is_stated].all():
            reason = (
                f"it is named after {before.base}, has no unit, and is small enough to be its error"
            )
            table.set_aside(place, ReadAs.UNUSED, reason, doubtful=True)
            ways = table.advice({place: f"{before.base}_sd"}), table.advice({place: "assay"})
            table.warn(
                f"{reason}. It is not used: say which it is, with {ways[0]} or {ways[1]}.", place
            )


def _stated_in(table: OpenTable, place: int) -> StatedError | None:
    """A column that is plainly X_sd already, or that the user has named, needs no reading."""
    heading, cells = table.headings[place], table.filled(place)
    error = error_in(table.header[place])
    if heading.role not in (None, "sd", "rsd") or heading.name.startswith(("candidate_", "true")):
        return None
    if heading.role:
        names = [own.base for own in table.headings if not own.role]
        if heading.base.casefold() in (FLOW, *map(str.casefold, names)):  # as in "Cu_sd (2s)"
            error = error_in(f"{heading.role} ({heading.unit})")
            is_scaled = error and error.sigmas != 1
            return error._replace(about=words_of(heading.base)) if error and is_scaled else None
        if error and error.sigmas == 1 and heading.base not in map(substance_in, names):
            return None
    elif (
        table.companions(place)
        or mark_of(table.header[place])
        or (cells and not table.is_numeric(place))
    ):
        return None
    if not error and cells and all(_PLUS_MINUS.match(cell) for cell in cells):
        return StatedError("", is_vague=True)
    return error


def _apply(table: OpenTable, place: int, owner: int, error: StatedError) -> None:
    name, unit = table.headings[owner].base, table.headings[place].unit
    if table.header[place].casefold() == "cv":
        ways = table.advice({place: f"{name}_rsd"}), table.advice({place: "assay"})
        said = "CV could be a coefficient of variation, or a calorific value. Say which with"
        table.ask(f"{said} {ways[0]} or {ways[1]}.", place)
    cells = [_PLUS_MINUS.sub("", cell, count=1).strip() for cell in table.columns[place]]
    table.set_cells(place, cells)
    is_percent = "%" in _LEVEL.sub("", table.header[place])
    is_relative = error.is_relative
    if is_relative is None:
        is_relative = _is_relative(table, place, owner, is_percent=is_percent)
    if is_relative is None:
        ways = table.advice({place: f"{name}_sd"}), table.advice({place: f"{name}_rsd"})
        said = f"this could be the error of {name} in its own unit, or in percent of it"
        table.ask(f"{said}. Say which with {ways[0]} or {ways[1]}.", place)
    if error.sigmas != 1 or error.is_variance:
        table.set_cells(place, [_as_sd(table, cell, error) for cell in cells])
    heading = f"{name}_rsd" if is_relative else f"{name}_sd"
    has_unit = measure_of(unit) and not (is_relative or is_percent or error.is_variance)
    table.rename(place, f"{heading} ({unit})" if has_unit else heading)
    what = "the variance" if error.is_variance else "one standard deviation"
    if error.sigmas != 1:
        what = f"{error.sigmas:.3g} standard deviations"
    reason = f"{what} of {name}, in percent of it" if is_relative else f"{what} of {name}"
    is_doubtful = error.is_vague or not error.about
    table.note(place, ReadAs.ERROR, reason, doubtful=error.is_vague)
    if is_doubtful and place not in table.told:
        kind = "rsd" if is_relative else "sd"
        instead = f"{name}_{kind} (2s)" if error.sigmas == 1 else f"{name}_{kind}"
        count = "two" if error.sigmas == 1 else "one"
        remedy = (
            f" If it is {count}, use {table.advice({place: instead})}." if error.is_vague else ""
        )
        table.warn(f"taken as {reason}.{remedy}", place)


def _is_relative(table: OpenTable, place: int, owner: int, *, is_percent: bool) -> bool | None:
    """An error as large as its reading is no absolute one, and 0.1 % of a reading is too little."""
    errors = table.numbers(place).values
    readings = np.abs(table.numbers(owner).values)
    rows = (errors > 0) & (readings > 0)
    is_too_large = rows.any() and (errors[rows] >= readings[rows]).mean() > 0.3
    is_too_large &= bool(rows.any() and errors[rows].min() >= 1)
    if not is_percent:
        return None if is_too_large and not any("%" in c for c in table.filled(place)) else False
    if "%" not in table.headings[owner].unit and table.headings[owner].unit:
        return True
    if table.headings[owner].name == "flow" or is_too_large:
        return True
    return False if rows.any() and np.median(errors[rows]) < 0.5 else None


def _as_sd(table: OpenTable, cell: str, error: StatedError) -> str:
    number, unit = with_unit_apart(cell)
    value = float(Rounded.of([number], table.mark).values[0])
    if not value >= 0:
        return cell  # which is refused where it is read
    sd = (value**0.5 if error.is_variance else value) / error.sigmas
    return f"{table.written(sd)} {unit}".strip()


def split_errors_from_cells(table: OpenTable) -> None:
    """Give the errors in cells like 1.2 ± 0.06 a column of their own."""
    for place in table.in_use():
        cells, heading = table.columns[place], table.headings[place]
        text = "".join(cells) if not heading.role else ""
        if heading.name in ENDS or not any(sign in text for sign in ("±", "+/", "+-", "+ /")):
            continue
        parts = [_WITH_ERROR.fullmatch(cell) if len(cell) < 80 else None for cell in cells]
        parts = [own if own and looks_numeric(own[1]) else None for own in parts]
        numeric = sum(map(bool, parts)) + sum(map(looks_numeric, cells))
        if not any(parts) or 2 * numeric < sum(map(bool, cells)):
            continue
        name = heading.base
        of_errors = table.place_of(f"{name}_sd")
        if of_errors is None:
            of_errors = table.add(f"{name}_sd", [""] * len(cells), source=place)
        values, errors = list(cells), list(table.columns[of_errors])
        for row, found in ((row, own) for row, own in enumerate(parts) if own):
            if errors[row]:
                table.ask("this has an error in its cell, and one beside it. Keep one.", place, row)
            values[row], errors[row] = found[1].strip(), found[2].strip()
            number, unit = with_unit_apart(errors[row])
            if unit and (unit != "%" or values[row].endswith("%")):  # the unit is that of both
                values[row], errors[row] = f"{values[row].rstrip('% ')} {unit}", number
        table.set_cells(place, values)
        table.set_cells(of_errors, errors)
        table.note(place, None, "each number after ± is taken as one standard deviation")
        table.warn("each number after ± is taken as one standard deviation.", place)
