"""The figures of particle size: partition curves, cut sizes, P80 and F80, and recovery by size."""

import re
from functools import partial
from itertools import compress

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.quantities import DENSITY, Kind
from flowsheet.wording import listing
from reconciliation.metallurgy.partition_curves import (
    class_sizes,
    crossings,
    cut_size,
    sieves_of,
    size_passing_80,
)
from reconciliation.metallurgy.quotients import Name, Products, Quotients

_LEAST_ON_CURVE = 0.005  # of a separator's feed: the partition of an emptier class is noise
_MOST_STREAMS = 300  # that get a P80
_BY_SIZE = re.compile(r"(?i)cyc|screen|classif|siev|sizer|trommel|grizzl|deslim")
_BY_NATURE = re.compile(
    r"(?i)flo[a]?t|cell|rough|scav|clean|column|bank|magnet|jig|spiral|table|knelson|falcon|dms"
    r"|(?<![a-z])(ro|sc|cl|cs|lims|whims)(?![a-z])"
)
_CONCENTRATED = 3.0  # times: what a classifier seldom does to the grade of one product to the other


def _classes(found: Quotients) -> dict[int, float | None]:
    """Return the size of each class that some stream has, by quantity, from fine to coarse."""
    sheet = found.sheet
    is_absent = ((sheet.fixed == 0) | sheet.void)[sheet.layout].all(axis=0)
    is_present = sheet.quantities.are(Kind.SIZE_CLASS) & ~is_absent
    sizes = class_sizes(list(compress(sheet.quantities, is_present)))
    return {sheet.quantities.index(name): size for name, size in sizes.items()}


def add_partitions(found: Quotients) -> None:
    """A curve is given for each product but the finest, and a classifier's has its cut sizes."""
    sheet, point, sizes = found.sheet, found.point, _classes(found)
    classes, names = list(sizes), sheet.quantities.names
    for unit in found.separators(classes) if classes else ():
        feeds, rank = found.into[unit], np.arange(len(classes))
        products = sorted(
            (stream for stream in found.out_of[unit] if found.has_solids[stream]),
            key=lambda stream: point[sheet.layout[stream, classes]] @ rank,
        )
        fed = np.abs(point[sheet.layout[feeds, 0]] @ point[sheet.layout[feeds][:, classes]])
        on_curve = fed >= _LEAST_ON_CURVE * fed.sum()
        for stream in products[1:] if found.has_room() else ():
            own = sheet.streams[stream], sheet.units[unit]
            shares = [
                (Name("partition", *own, names[quantity], size), quantity)
                for quantity, size in sizes.items()
            ]
            if liquid := sheet.quantities.liquid:
                shares.append((Name("water split", *own), sheet.quantities.index(liquid.name)))
            rows = [
                found.add(name, found.amount([stream], quantity), found.amount(feeds, quantity))
                for name, quantity in shares
            ]
            if None in sizes.values() or not _is_classifier(found, unit, products):
                continue
            curve, points = list(compress(rows, on_curve)), np.array([*sizes.values()])[on_curve]
            # The fines that follow the water, or else the finest class, bypass the classifier.
            bypass = rows[-1] if liquid else curve[0]
            found.read_off(Name("cut size", *own), curve, partial(cut_size, points))
            shares_on_curve = found.values_of(curve)
            if (
                np.isfinite(shares_on_curve).all()
                and (at := crossings(points, shares_on_curve))[1:]
            ):
                found.warnings.append(
                    f"The partition curve of {own[1]} to {own[0]} crosses 50 % {len(at)} times, at "
                    f"{listing([f'{size:.3g}' for size in at])}. The cut size is the coarsest "
                    "rise, and is less sure than its sd says. Check the sizings."
                )
            corrected = partial(_corrected_cut_size, points)
            found.read_off(Name("corrected cut size", *own), [*curve, bypass], corrected)


def _corrected_cut_size(sizes: Floats, shares_and_bypass: Floats) -> float:
    return cut_size(sizes, shares_and_bypass[:-1], float(shares_and_bypass[-1]))


def _is_classifier(found: Quotients, unit: int, products: list[int]) -> bool:
    """Go by the study, or else the unit's name, or else by whether it concentrates any assay."""
    sheet = found.sheet
    if unit in sheet.study.classifiers:
        return sheet.study.classifiers[unit]
    if _BY_SIZE.search(sheet.units[unit]) or _BY_NATURE.search(sheet.units[unit]):
        return bool(_BY_SIZE.search(sheet.units[unit]))
    if any(division.classification == DENSITY for division in sheet.parts.divisions):
        return False
    is_of_solids = sheet.quantities.are(Kind.ASSAY) & (sheet.quantities.carriers == 0)
    grades = found.point[sheet.layout[products][:, is_of_solids]]
    return not (grades.max(axis=0) > _CONCENTRATED * grades.min(axis=0)).any()


def add_passing_sizes(found: Quotients) -> None:
    """Each stream has its P80, and each mill the F80 of all that enters it."""
    sheet = found.sheet
    if (sieves := sieves_of(sheet.quantities)) is None:
        return

    def add(name: Name, by_class: list[Products]) -> None:
        whole = [term for terms in by_class for term in terms]
        rows = [found.add(None, terms, whole) for terms in by_class]
        found.read_off(name, rows, partial(size_passing_80, sieves.openings))

    running = np.flatnonzero(found.has_solids).tolist()
    found.is_cut |= len(running) > _MOST_STREAMS
    for stream in sorted(running, key=lambda own: sheet.target[own] < len(sheet.units))[
        :_MOST_STREAMS
    ]:
        shares = sheet.layout[stream, sieves.classes].tolist()
        add(Name("P80", sheet.streams[stream]), [[(share, -1)] for share in shares])
    mills = np.flatnonzero(~found.conserved[:-1, sieves.classes].any(axis=1)).tolist()
    for mill in mills[:_MOST_STREAMS]:
        if feeds := [stream for stream in found.into[mill] if found.has_solids[stream]]:
            largest = max(feeds, key=lambda stream: found.point[sheet.layout[stream, 0]])
            name = Name("F80", sheet.streams[largest], sheet.units[mill])
            add(name, [found.amount(feeds, quantity) for quantity in sieves.classes])


def add_recoveries_by_size(found: Quotients) -> None:
    """Give each product's share of what all the products hold in a class: solids, and each metal.

    With no mill on the way, that is its recovery from the same class of the feed.
    """
    sheet, quantities, sizes = found.sheet, found.sheet.quantities, _classes(found)
    shown = [(quantity, quantity, size) for quantity, size in sizes.items()]
    by_size = sheet.parts.by_size
    for head in by_size.components if by_size else ():
        if by_size and found.conserved[:-1, quantities.index(head)].all():
            for part in by_size.classes:
                share, named, carried = (
                    quantities.index(quantity.name)
                    for quantity in (part.measure, part.assays[head], part.points[head])
                )
                if share in sizes:
                    shown.append((named, carried, sizes[share]))
    for leaving in found.products_by_plant() if shown else ():
        products = [stream for stream in leaving if found.has_solids[stream]]
        for stream in products if 1 < len(products) <= _MOST_STREAMS else ():
            for named, carried, size in shown if found.has_room() else ():
                of = sheet.streams[stream], None, quantities.names[named], size
                above, below = found.amount([stream], carried), found.amount(products, carried)
                found.add(Name("recovery by size", *of), above, below)
