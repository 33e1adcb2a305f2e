"""Checks on a table's size distributions and water."""

import numpy as np

from flowsheet import kinds
from flowsheet.errors import Log
from flowsheet.io.stream_table.readings import Quantity
from flowsheet.kinds import PASSING_PREFIX, SIZE_PREFIX
from flowsheet.wording import listing

_MEANT = {"water": kinds.WATER, "moisture": kinds.MOISTURE, "solids": kinds.SOLIDS}


def check_sizes(quantities: dict[str, Quantity], log: Log) -> float:
    """Return what a stream's size classes sum to: 1 for fractions, or else 100."""
    every = list(quantities)
    sizes, screens = kinds.classes_of(every), kinds.sieves(every)
    for name in every if sizes else ():
        if "@" in name and name.rpartition("@")[2] not in sizes:
            log.problem(
                f"there is no such size class. Choose from {listing(sizes, 20)}.", column=name
            )
    if screens and (stray := [n for n in sizes if n not in (*screens, kinds.PAN)]):
        log.problem(
            f"beside cumulative passing, the classes are {listing([*screens, kinds.PAN], 20)}. "
            "Give sizes one way, or use those names.",
            column=SIZE_PREFIX + stray[0],
        )
    names = [PASSING_PREFIX + name for name in screens] or [SIZE_PREFIX + name for name in sizes]
    if not names:
        return 100.0
    shares = np.array([quantities[name].value for name in names])
    largest = (
        np.nan_to_num(shares).max(initial=0)
        if screens
        else np.nansum(shares, axis=0).max(initial=0)
    )
    total = 1.0 if 0 < largest < 2 else 100.0
    if screens:
        rising = np.diff(np.r_[np.full((1, shares.shape[1]), total), shares], axis=0) > 0.05 * total
        for screen, row in np.argwhere(rising).tolist():
            log.problem(
                f"{shares[screen, row]:g} is more than passes the coarser sieve. Give the share "
                "that passes each sieve; for shares retained, name the columns size:NAME.",
                row,
                names[screen],
            )
        return total
    sums = shares.sum(axis=0)
    for row in np.flatnonzero((np.abs(sums - total) > 0.15 * total) & (sums != 0)).tolist():
        log.problem(
            f"the size classes sum to {sums[row]:g}, not to about {total:g}. Give the share "
            "retained in every class, the finest too; for cumulative shares, name the columns "
            "passing:SIEVE.",
            row,
            names[0],
        )
    return total


def check_water(quantities: dict[str, Quantity], log: Log) -> None:
    for name in quantities:
        if meant := _MEANT.get(name.casefold()):
            log.warn(
                f"this is balanced as an assay, flow × {name}. If the flow is of dry solids, name "
                f"it {meant}.",
                column=name,
            )
    for name in (kinds.SOLIDS, kinds.MOISTURE):
        if name not in quantities:
            continue
        # A nearly dry stream can read just past 100, and the balance then brings it back.
        values = quantities[name].value
        noise = np.clip(
            np.nan_to_num(np.fmax(5 * quantities[name].sd, quantities[name].tol)), 0, 10
        )
        for row in np.flatnonzero((values > 100 + noise) | (values < -noise)).tolist():
            log.problem(f"{values[row]:g} is no percentage of the wet mass. Correct it.", row, name)
        if name == kinds.SOLIDS and 0 < np.nan_to_num(values).max(initial=0) <= 1:
            log.warn(
                "these are taken as percentages. If they are fractions, multiply by 100.", (), name
            )
