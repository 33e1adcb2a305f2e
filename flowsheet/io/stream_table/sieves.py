"""The sizes that the names of size classes and sieves stand for."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from flowsheet.errors import Log
from flowsheet.io.meaning.headings import headings_of
from flowsheet.io.tables.grid import Grid
from flowsheet.measures import SIEVE_SERIES, ConversionError, converted, is_mesh, sieve_opening
from flowsheet.quantities import PAN, PASSING_PREFIX, SIZE_PREFIX
from flowsheet.unit_spellings import LENGTH, measure_of

_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?)\s*(mm|[uµμ]m)?", re.IGNORECASE)
_MESH = re.compile(r"#|mesh|tyler", re.IGNORECASE)
ALL_COARSER = "all+"  # starts the name of a sample's top class, if others have coarser sieves
_PANS = ("pan", "fines", "undersize", "slimes", "fondo", "fundo", "fond")


class Openings(NamedTuple):
    """The sieves between which a class lies. Either is None if its name doesn't tell."""

    lower: float | None  # 0 for the pan
    upper: float | None


def openings_of(units: dict[str, str | None], log: Log) -> tuple[dict[str, Openings], str | None]:
    """Return each class's openings, and their unit, given the unit in each one's heading.

    Plain numbers stay as they are. If the names differ in their units, all become micrometres.
    """
    lengths = {
        name: unit
        for name, unit in units.items()
        if unit and (measure := measure_of(unit)) and measure.dimension == LENGTH
    }
    meshes = {name for name in units if _MESH.search(name + lengths.get(name, ""))}
    is_named = any(unit for name in units for _, unit in _NUMBER.findall(name))
    if not (meshes or is_named or len(set(lengths.values())) > 1):
        return {name: _openings(name, "um") for name in units}, next(iter(lengths.values()), None)
    series = _series(" ".join(name + " " + lengths.get(name, "") for name in meshes))
    try:
        found = {
            name: _openings(name, series if name in meshes else lengths.get(name, "um"))
            for name in units
        }
    except ConversionError as error:
        log.warn(f"the sieves' sizes are not known, so there is no cut size: {error}")
        return dict.fromkeys(units, Openings(None, None)), None
    return found, "µm"


def _series(names: str) -> str:
    """Return the series of mesh that the names state, or the only one that has all their sieves."""
    if re.search(r"(?i)tyler|astm|\bus ?mesh", names):
        return "Tyler mesh" if "tyler" in names.casefold() else "US mesh"
    numbers = {int(number) for number in re.findall(r"\d+", names)}
    fitting = [name for name, sieves in SIEVE_SERIES.items() if numbers <= sieves.keys()]
    return f"{fitting[0]} mesh" if len(fitting) == 1 else "mesh"


def _openings(name: str, unit: str) -> Openings:
    """Read a class's name, in which a number with no unit of its own is in `unit`.

    >>> _openings("-1.2mm+75", "um"), _openings("-200#", "mesh")
    (Openings(lower=75.0, upper=1200.0), Openings(lower=0.0, upper=75.0))
    """
    sizes = []
    for digits, own in _NUMBER.findall(name):
        number = float(digits.replace(",", "."))
        is_sieve_number = is_mesh(unit) and not own
        sizes.append(
            sieve_opening(number, unit) if is_sieve_number else converted(number, own or unit, "um")
        )
    if len(sizes) == 2:
        return Openings(min(sizes), max(sizes))
    if len(sizes) == 1 and name.startswith(ALL_COARSER):
        return Openings(sizes[0], math.inf)
    if len(sizes) == 1:
        is_undersize = name.lstrip()[:1] in "-<−"
        return Openings(0.0, sizes[0]) if is_undersize else Openings(sizes[0], None)
    return Openings(0.0 if name.casefold() in _PANS else None, None)


def is_class_of_sizes(name: str) -> bool:
    """Tell whether a name is a sieve's or the pan's, and nothing more."""
    rest = _MESH.sub("", _NUMBER.sub("", name)).strip(" +-−<>")
    return name.casefold() in _PANS or (not rest and _NUMBER.search(name) is not None)


def class_size(name: str) -> float | None:
    """Return the sieve of a class that is named by a plain size."""
    return None if _MESH.search(name) else _openings(name, "um").lower


def class_spelling(name: str, known: Collection[str]) -> str:
    """Respell an assay by size as its class is spelt among the `known` names.

    >>> class_spelling("Cu@+75", ["size:75", "size:pan"]), class_spelling("Cu@-75", ["size:pan"])
    ('Cu@75', 'Cu@pan')
    """
    head, _, size = name.rpartition("@")
    classes = [
        own.partition(":")[2] for own in known if own.startswith((SIZE_PREFIX, PASSING_PREFIX))
    ]
    if not head or size in classes or ":" in size or _MESH.search(size + "".join(classes)):
        return name
    classes += [PAN] * any(own.startswith(PASSING_PREFIX) for own in known)
    lower, upper = _openings(size, "um")
    alike = {own for own in classes if lower is not None and _openings(own, "um").lower == lower}
    if len(alike) > 1:  # a class, and a span that ends on the same sieve
        alike = {known for known in alike if _openings(known, "um").upper == upper}
    return f"{head}@{alike.pop()}" if len(alike) == 1 else name


def with_one_name_for_each_class(grid: Grid) -> Grid:
    headings, header = headings_of(grid.header), list(grid.header)
    names = [own.base for own in headings]
    for place, (base, role, unit) in enumerate(headings):
        if "@" in base and (name := class_spelling(base, names)) != base:
            header[place] = name + (f"_{role}" if role else "") + (f" ({unit})" if unit else "")
    return replace(grid, header=header)
