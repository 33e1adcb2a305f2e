"""Which figures a plant has."""

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.model import Flowsheet
from reconciliation.metallurgy.quotients import Quotients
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
from reconciliation.process.reactor_figures import add_reactor_figures


def figures_of(sheet: Flowsheet, point: Floats, *, only_main: bool = False) -> Quotients:
    """The products' figures come first, since in a large plant the others stop at a limit."""
    found, outside = Quotients(sheet, point), len(sheet.units)
    add_reactor_figures(found)
    add_recoveries(found, found.into[outside])
    add_circulating_loads(found)
    add_partitions(found)
    if not only_main:
        add_recoveries_by_size(found)
        add_banks(found)
        is_inner = (sheet.source != outside) & (sheet.target != outside)
        add_recoveries(found, np.flatnonzero(is_inner).tolist())
        add_stage_recoveries(found)
    add_passing_sizes(found)
    return found
