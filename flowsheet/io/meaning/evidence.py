"""A column of numbers as a witness, and how much agreement it takes to judge one."""

from typing import NamedTuple

import numpy as np

from flowsheet.chemistry.formulas import assayed_element
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.words import substance_in, words_of
from flowsheet.unit_spellings import measure_of

# The chances below which an agreement counts. The first is for what an assay couldn't do anyway.
UNLIKE_AN_ASSAY, EVIDENT, CERTAIN = 0.05, 1e-3, 1e-9
EVIDENT_IF_BARE = 0.01  # for a column with neither a known name nor a unit


class Column(NamedTuple):
    """A column of numbers, with what its heading says."""

    name: str
    unit: str | None
    numbers: Rounded
    is_amount: bool  # a flow, and no share of one
    is_flow: bool = False
    has_errors: bool = False
    is_in_question: bool = True  # otherwise it only serves to explain others
    is_derived: bool = False  # by its heading, so it explains only a running sum

    @property
    def is_familiar(self) -> bool:
        return substance_in(self.name) is not None

    @property
    def evidence_needed(self) -> float:
        return EVIDENT if self.is_familiar or measure_of(self.unit) else EVIDENT_IF_BARE

    @property
    def standing(self) -> tuple[bool, ...]:
        """Of two columns that follow from each other, the one that stands lower is the copy."""
        has_unit = measure_of(self.unit) is not None
        return self.has_errors, not self.is_in_question, self.is_familiar, has_unit


class ColumnVerdict(NamedTuple):
    """A column stays in the balance if `read_as` is None or ASSAY. Only None gets a warning."""

    read_as: ReadAs | None
    reason: str
    is_doubtful: bool = False


def round_factor(typed: Rounded, formula: Rounded) -> float:
    """Return the power of ten that is nearest to their ratio, or NaN if they share no row."""
    ratios = np.abs((typed / formula).values)
    ratios = ratios[ratios > 0]
    return float(10.0 ** np.round(np.log10(np.median(ratios)))) if len(ratios) else np.nan


def element_of(name: str) -> tuple[str, float] | None:
    substance = substance_in(name)
    if substance is None:
        return None
    return assayed_element(substance) or (substance, 1.0)


def is_named_after(column: Column, other: Column) -> bool:
    own, others = element_of(column.name), element_of(other.name)
    if own and others:
        return own[0] == others[0]
    return f" {words_of(substance_in(other.name) or other.name)} " in f" {words_of(column.name)} "


def is_symbol(column: Column) -> bool:
    """A lone letter with no unit, such as K or Y, may stand for anything."""
    return len(column.name) == 1 and not column.has_errors and not measure_of(column.unit)


def may_explain(partner: Column, column: Column) -> bool:
    """Nothing but iron explains a column of iron."""
    return not column.is_familiar or is_symbol(column) or is_named_after(column, partner)
