"""The density that stands for each sink-float class, and what is read off a partition curve."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_FLOATS = re.compile(r"(?i)^\W*f|^ *[-−<]|\d *f\w*$|light|livian|leve")
_SINKS = re.compile(r"(?i)^\W*[sh]|^ *[+>]|\d *(s\w*|\+)$|pesad|lourd")


class DensityClass(NamedTuple):
    place: int  # among the labels that were given
    top: float | None  # the density at which it floats; None for the final sinks
    density: float | None  # that stands for it on a curve; None if no class is closed
    is_open: bool  # whether that is assumed, because the class has only one limit


def density_classes(labels: Sequence[str]) -> list[DensityClass] | None:
    """Return the classes from light to heavy, or None if their labels don't give their limits.

    A class stands at the middle of its limits. The first floats and the last sinks are taken to be
    as wide as their neighbours. Plain numbers are the densities themselves.

    >>> [round(each.density, 2) for each in density_classes(["F1.4", "1.4-1.6", "F1.7", "S1.7"])]
    [1.3, 1.5, 1.65, 1.75]
    """
    numbers = [[float(x.replace(",", ".")) for x in _NUMBER.findall(label)] for label in labels]
    if not all(0 < len(found) <= 2 for found in numbers):
        return None
    if all(_NUMBER.fullmatch(label) for label in labels):
        order = np.argsort([found[0] for found in numbers]).tolist()
        return [DensityClass(place, None, numbers[place][0], is_open=False) for place in order]
    tops = []
    for label, found in zip(labels, numbers, strict=True):
        if len(found) == 2 or _FLOATS.search(label):
            tops.append(max(found))
        elif _SINKS.search(label):
            tops.append(math.inf)
        else:
            return None
    if len(set(tops)) < len(tops):
        return None
    order = np.argsort(tops).tolist()
    lightest = numbers[order[0]]
    edges = [min(lightest) if len(lightest) == 2 else -math.inf, *sorted(tops)]
    widths = [high - low for low, high in pairwise(edges) if math.isfinite(high - low)]
    classes = []
    for place, (low, high) in zip(order, pairwise(edges), strict=True):
        middle: float | None = (low + high) / 2
        if math.isinf(low):
            middle = high - widths[0] / 2 if widths else None
        elif math.isinf(high):
            middle = low + widths[-1] / 2 if widths else None
        top = high if math.isfinite(high) else None
        classes.append(
            DensityClass(place, top, middle and round(middle, 9), math.isinf(high - low))
        )
    return classes


def density_at(level: float, densities: Floats, to_sinks: Floats) -> float:
    """Return where a partition curve last rises through a level, or NaN if it never does.

    >>> density_at(50, np.array([1.25, 1.75]), np.array([10.0, 90.0]))
    1.5
    """
    rises = np.flatnonzero((to_sinks[:-1] < level) & (to_sinks[1:] >= level))
    if not len(rises):
        return math.nan
    pair = slice(rises[-1], rises[-1] + 2)
    return float(np.interp(level, to_sinks[pair], densities[pair]))


def probable_error(densities: Floats, to_sinks: Floats) -> float:
    """Return the Ep: half the distance between the densities that report 75 % and 25 % to sinks."""
    return (density_at(75, densities, to_sinks) - density_at(25, densities, to_sinks)) / 2
