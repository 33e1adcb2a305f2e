"""The figures of classes other than size: partitions, cut density and Ep, and washability."""

from __future__ import annotations

from functools import partial

import numpy as np

from flowsheet.parts import Division, Part
from flowsheet.quantities import DENSITY, SIZE
from reconciliation.metallurgy.density_curves import (
    DensityClass,
    density_at,
    density_classes,
    probable_error,
)
from reconciliation.metallurgy.quotients import Name, Products, Quotients

_LEAST_ON_CURVE = 0.005  # of a separator's feed: the partition of an emptier class is noise


def _in_order(division: Division) -> tuple[list[Part], list[DensityClass] | None]:
    """Put density classes from light to heavy. Any others stay as the table has them."""
    labels = [part.measure.name.partition("@")[0].partition(":")[2] for part in division.classes]
    limits = density_classes(labels) if division.classification == DENSITY else None
    return [division.classes[each.place] for each in limits] if limits else division.classes, limits


def _within(division: Division) -> str | None:
    return division.parent.measure.name if division.parent.parent else None


def add_class_partitions(found: Quotients) -> None:
    """A density curve is given for each product but the lightest, and any other for them all."""
    sheet, point = found.sheet, found.point
    for division in (each for each in sheet.parts.divisions if each.classification != SIZE):
        parts, limits = _in_order(division)
        places = [sheet.quantities.index(part.of_stream.name) for part in parts]
        for unit in found.separators(places):
            products = [stream for stream in found.out_of[unit] if found.has_solids[stream]]
            if limits:
                shares = point[sheet.layout[products][:, places]]
                rank = shares @ np.arange(len(places)) / shares.sum(axis=1).clip(1e-300)
                products = [products[place] for place in np.argsort(rank)[1:]]
            for stream in products if found.has_room() else ():
                where, rows = (sheet.streams[stream], sheet.units[unit]), []
                for number, (part, place) in enumerate(zip(parts, places, strict=True)):
                    density = limits[number].density if limits else None
                    name = Name("partition", *where, part.measure.name, density=density)
                    fed = found.amount(found.into[unit], place)
                    rows.append(found.add(name, found.amount([stream], place), fed))
                if limits and limits[0].density:
                    name = Name("cut density", *where, _within(division))
                    _add_cut(found, name, unit, dict(zip(rows, limits, strict=True)), places)


def _add_cut(
    found: Quotients, name: Name, unit: int, curve: dict[int, DensityClass], places: list[int]
) -> None:
    feeds = found.point[found.sheet.layout[found.into[unit]]]
    fed = np.abs(feeds[:, 0] @ feeds[:, places])
    rows = [
        row for row, mass in zip(curve, fed, strict=True) if mass >= _LEAST_ON_CURVE * fed.sum()
    ]
    densities = np.array([curve[row].density for row in rows])
    found.read_off(name, rows, partial(density_at, 50, densities))
    found.read_off(name._replace(kind="Ep"), rows, partial(probable_error, densities))
    closed = [curve[row].density or 0.0 for row in rows if not curve[row].is_open]
    read = [density_at(level, densities, found.values_of(rows)) for level in (25, 50, 75)]
    said = (
        f"The cut density or the Ep of {name.unit} rests on the first floats or the last sinks, "
        "whose density is assumed. It is less sure than its sd says: test at further densities."
    )
    is_beyond = (x < min(closed, default=np.inf) or x > max(closed, default=0.0) for x in read)
    if any(is_beyond) and said not in found.warnings:
        found.warnings.append(said)


def add_washability(found: Quotients) -> None:
    """Give what would float at each density, and its grade: the best that any washer could do."""
    sheet, index = found.sheet, found.sheet.quantities.index
    running = np.flatnonzero(found.has_solids).tolist()
    running.sort(key=lambda stream: sheet.source[stream] < len(sheet.units))  # the feeds lead

    def summed(stream: int, names: list[str]) -> Products:
        return [(int(sheet.layout[stream, index(name)]), -1) for name in names]

    for division in sheet.parts.divisions:
        parts, limits = _in_order(division)
        shares = [part.of_stream.name for part in parts]
        for stream in running if limits else ():
            for count, limit in enumerate(limits or (), 1):
                if limit.top is None or not found.has_room():
                    continue
                name = Name(
                    "floats yield",
                    sheet.streams[stream],
                    None,
                    _within(division),
                    density=limit.top,
                )
                floats = summed(stream, shares[:count])
                found.add(name, floats, summed(stream, shares))
                for head in division.components:
                    points = summed(stream, [part.points[head].name for part in parts[:count]])
                    assay = division.parent.assays[head]
                    grade = name._replace(kind="floats grade", component=assay.name)
                    found.add(grade, points, floats, factor=parts[0].whole / assay.scale)
