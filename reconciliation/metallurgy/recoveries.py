"""The figures of where the mass and the metals go: recoveries, circulating loads and banks."""

from functools import cache

import numpy as np

from analysis.graphs.forest import groups_of, recycles
from flowsheet.components import in_several_phases
from flowsheet.quantities import GRADES, Kind
from reconciliation.metallurgy.quotients import MOST_FIGURES, Name, Products, Quotients

_RECOVERED = (*GRADES, Kind.COMPONENT_FLOW, Kind.WATER)
_MOST_TERMS = 300 * MOST_FIGURES  # in all the recoveries' denominators together
_ENRICHED = 1.2  # times the grade of its feed, for a cell's product to be a concentrate


def add_recoveries(found: Quotients, streams: list[int]) -> None:
    """What some unit makes or destroys has no recovery. Only an ore has a mass pull."""
    sheet = found.sheet
    is_recovered = sheet.quantities.are(*_RECOVERED) & found.conserved[:-1].all(axis=0)
    components = np.flatnonzero(is_recovered & ~in_several_phases(sheet.quantities)).tolist()

    @cache
    def fed(plant_of: int, quantity: int) -> Products:
        return found.amount(found.feeds_for(plant_of), quantity)

    for stream in (stream for stream in streams if found.feeds_for(stream)):
        name, feeds = sheet.streams[stream], found.feeds_for(stream)
        if len(found) * len(feeds) > _MOST_TERMS or not found.has_room():
            found.is_cut = True
            return
        is_listed = not sheet.quantities.has_phases  # a line of carbon has no mass pull
        if found.is_of_solids and (is_listed or found.has_solids[stream]):
            found.add(Name("mass pull", name), found.amount([stream], 0), fed(feeds[0], 0))
        for quantity in (q for q in components if is_listed or found.carries([stream], q)):
            of, whole = (name, None, sheet.quantities.names[quantity]), fed(feeds[0], quantity)
            found.add(Name("recovery", *of), found.amount([stream], quantity), whole)
            is_grade = found.is_of_solids and quantity and not sheet.quantities.carriers[quantity]
            if is_grade and found.point[sheet.layout[stream, 0]]:
                grade = [(flow, int(sheet.layout[stream, quantity])) for flow, _ in whole]
                found.add(Name("enrichment", *of), grade, whole, factor=1.0)


def add_circulating_loads(found: Quotients) -> None:
    """A recycle's load is on the fresh feed to the units that it circulates among."""
    sheet, outside = found.sheet, len(found.sheet.units)
    inner = (sheet.source != outside) & (sheet.target != outside) & found.has_solids
    running = np.flatnonzero(found.has_solids)
    leads_back = recycles(sheet.source[running], sheet.target[running], outside + 1)
    circuit = groups_of(sheet.source[inner], sheet.target[inner], outside + 1, "strong")
    for stream in running[leads_back][:100].tolist():
        own = circuit == circuit[sheet.source[stream]]
        fresh = np.flatnonzero(own[sheet.target] & ~own[sheet.source]).tolist()
        name = Name("circulating load", sheet.streams[stream])
        found.add(name, found.amount([stream], 0), found.amount(fresh, 0))


def add_stage_recoveries(found: Quotients) -> None:
    sheet, quantities = found.sheet, found.sheet.quantities
    is_whole = quantities.are(*GRADES, Kind.COMPONENT_FLOW) & ~in_several_phases(quantities)
    whole = np.flatnonzero(is_whole).tolist()
    components = whole + np.flatnonzero(quantities.are(Kind.CLASS_PART)).tolist()
    for unit in found.separators([0]) if len(sheet.units) > 1 else ():
        conserved = [quantity for quantity in components if found.conserved[unit, quantity]]
        for stream in found.out_of[unit] if found.has_room() else ():
            for quantity in conserved:
                own = sheet.streams[stream], sheet.units[unit], quantities.names[quantity]
                above, below = (found.amount(s, quantity) for s in ([stream], found.into[unit]))
                found.add(Name("stage recovery", *own), above, below)


def add_banks(found: Quotients) -> None:
    """Follow each bank of cells, in which one cell's tail is the next one's only feed.

    After each cell come the grade and the recovery of all the concentrate so far, for the metal
    that the first cell enriches most.
    """
    sheet, point = found.sheet, found.point
    is_of_solids = sheet.quantities.are(Kind.ASSAY) & (sheet.quantities.carriers == 0)
    assays = np.flatnonzero(is_of_solids & found.conserved[:-1].all(axis=0))
    cells = {}
    for unit in found.separators([0]) if len(assays) else ():
        products = [stream for stream in found.out_of[unit] if found.has_solids[stream]]
        flows, grades = point[sheet.layout[products, 0]], point[sheet.layout[products][:, assays]]
        if len(products) == 2 and (flows > 0).all() and (grades > 0).all():
            enrichment = grades / (flows @ grades / flows.sum())
            richer = int(enrichment.max(axis=1).argmax())
            cells[unit] = products[richer], products[1 - richer], enrichment[richer]

    def following(unit: int, metal: int) -> int | None:
        after = int(sheet.target[cells[unit][1]])
        is_fed_alone = found.has_solids[found.into[after]].sum() == 1
        is_cell = after in cells and cells[after][2][metal] > _ENRICHED
        return after if is_cell and is_fed_alone else None

    metals = {unit: int(cells[unit][2].argmax()) for unit in cells}
    later = {following(unit, metals[unit]) for unit in cells}
    for first in (unit for unit in cells if unit not in later):
        bank, metal = [first], metals[first]
        while (after := following(bank[-1], metal)) is not None and after not in bank:
            bank.append(after)
        if len(bank) == 1 or cells[first][2][metal] <= _ENRICHED or not found.has_room():
            continue
        quantity, concentrates = int(assays[metal]), [cells[unit][0] for unit in bank]
        for count, last in enumerate(concentrates, 1):
            own = sheet.streams[last], sheet.units[first], sheet.quantities.names[quantity]
            won, mass = (found.amount(concentrates[:count], q) for q in (quantity, 0))
            found.add(Name("bank recovery", *own), won, found.amount(found.into[first], quantity))
            found.add(Name("bank grade", *own), won, mass, factor=1.0)
