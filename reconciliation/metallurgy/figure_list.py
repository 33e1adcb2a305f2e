"""Which figures a plant has."""

import numpy as np

from analysis.graphs.forest import groups_of
from flowsheet.arrays import Floats
from flowsheet.model import Flowsheet
from reconciliation.metallurgy.class_figures import add_class_partitions, add_washability
from reconciliation.metallurgy.phase_figures import (
    add_extractions,
    add_phase_recoveries,
    add_stage_recoveries_by_phase,
    add_washing,
)
from reconciliation.metallurgy.quotients import Quotients
from reconciliation.metallurgy.reactor_figures import add_reactor_figures
from reconciliation.metallurgy.recoveries import (
    add_banks,
    add_circulating_loads,
    add_recoveries,
    add_stage_recoveries,
)
from reconciliation.metallurgy.size_figures import (
    add_partitions,
    add_passing_sizes,
    add_recoveries_by_size,
)


def figures_of(sheet: Flowsheet, point: Floats, *, only_main: bool = False) -> Quotients:
    """The products' figures come first, since in a large plant the others stop at a limit."""
    found, outside = Quotients(sheet, point), len(sheet.units)
    add_reactor_figures(found)
    add_recoveries(found, found.into[outside])
    add_phase_recoveries(found, found.into[outside])
    add_extractions(found)
    add_washing(found)
    add_circulating_loads(found)
    add_partitions(found)
    add_class_partitions(found)
    if not only_main:
        add_recoveries_by_size(found)
        is_inner = (sheet.source != outside) & (sheet.target != outside)
        if found.is_of_solids:
            add_banks(found)
        else:  # what goes round a loop is many times the feed, and is not recovered
            loop = groups_of(sheet.source[is_inner], sheet.target[is_inner], outside + 1, "strong")
            is_inner &= loop[sheet.source] != loop[sheet.target]
        add_recoveries(found, np.flatnonzero(is_inner).tolist())
        add_stage_recoveries(found)
        add_stage_recoveries_by_phase(found)
        add_washability(found)
    add_passing_sizes(found)
    return found
