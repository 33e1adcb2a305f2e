"""A plant's equations: its balances, splitters, size sums and the study's own."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.equations.stream_relations import Link, links_of
from flowsheet.equations.system import System, Terms
from flowsheet.kinds import FLOW, MOISTURE, SOLIDS
from flowsheet.model import Flowsheet


class Label(NamedTuple):
    """What an equation says, and where."""

    name: str
    unit: str | None
    quantity: str | None


@dataclass(frozen=True, eq=False)
class Balances:
    """A plant's system, with the meaning of each row.

    The units' balances come first, unit by unit. Each is what enters less what leaves.
    """

    sheet: Flowsheet
    system: System
    row_of: Ints  # units (and the outside) by quantities; -1 where there is no balance
    others: tuple[Label, ...]  # the rows after the balances
    undefined: tuple[str, ...] = ()  # the study's equations that divide by a stopped flow

    def labels(self) -> list[Label]:
        return list(map(Label._make, zip(*map(self.label_part, range(3)), strict=True)))

    def label_part(self, part: int) -> list[str | None]:
        """Return one field of every row's label."""
        sheet, (units, quantities) = self.sheet, np.nonzero(self.row_of >= 0)
        names: Iterable[str]
        if part == 0:
            kinds, pairs = (
                ("total", *sheet.components),
                zip(units.tolist(), quantities.tolist(), strict=True),
            )
            names = (f"{kinds[q]} balance of {sheet.units[u]}" for u, q in pairs)
        else:
            known, numbers = (sheet.units, units) if part == 1 else (sheet.quantities, quantities)
            names = map(known.__getitem__, numbers.tolist())
        return [*names, *(label[part] for label in self.others)]

    def tolerances(self, default: float = 0.0) -> Floats:
        """Return how far each equation may stay open. `default` serves the units' balances."""
        stated, balances = self.sheet.study.tolerances, self.system.rows - len(self.others)

        def of(label: Label, is_balance: bool) -> float:
            name = label.name.removeprefix("equation ")
            kind = (
                label.quantity
                if is_balance
                else "partition"
                if name.startswith("partition of ")
                else name
            )
            general = stated.get((None, kind or ""), default * is_balance)
            return stated.get((label.unit, kind or ""), general)

        if not stated:
            return np.where(np.arange(self.system.rows) < balances, default, 0.0)
        return np.array([of(label, row < balances) for row, label in enumerate(self.labels())])

    def units_of(self, rows: Mask) -> Mask:
        """Mark the units that own any of these rows. The last entry is the outside's."""
        return np.asarray(np.append(rows, False)[self.row_of].any(axis=1))

    def flow_ends(self) -> tuple[Ints, Ints]:
        """Return each stream's ends, where a unit with no total balance counts as the outside."""
        outside = len(self.sheet.units)
        node = np.where(self.row_of[:, 0] >= 0, np.arange(outside + 1), outside)
        return node[self.sheet.source], node[self.sheet.target]

    def with_partial_flows(self, assays: Mask) -> System:
        """Return the system in which the chosen assays stand for flow × assay instead."""
        terms = self.system.terms
        chosen = np.append(assays, False)[terms.second]
        if not chosen.any():
            return self.system
        first = np.where(chosen, terms.second, terms.first)
        second = np.where(chosen, -1, terms.second)
        return replace(self.system, terms=replace(terms, first=first, second=second))


def conserved_in(sheet: Flowsheet) -> Mask:
    """Tell which quantities each unit conserves. The last row is the outside's: none."""
    conserved = np.ones((len(sheet.units) + 1, len(sheet.quantities)), dtype=bool)
    conserved[-1], conserved[:, ~sheet.is_balanced] = False, False
    for unit, quantity in sheet.study.unconserved:
        conserved[unit, quantity] = False
    return conserved


def balances_of(sheet: Flowsheet) -> Balances:
    """Write out a plant's equations, in time linear in streams times components.

    Nothing is written about what is known to be empty: see `analysis.observability.emptiness`.
    """
    conserved = conserved_in(sheet)
    pairs = _equal_assays(sheet, conserved)
    row_of = np.where(conserved, np.cumsum(conserved).reshape(conserved.shape) - 1, -1)

    moving = sheet.source != sheet.target
    own = sheet.layout[moving]
    flows, assays = np.where(sheet.is_amount, own, own[:, :1]), np.where(sheet.is_amount, -1, own)
    parts = [
        Terms.of(row_of[ends[moving]], sign, flows, assays)
        for ends, sign in ((sheet.target, 1.0), (sheet.source, -1.0))
    ]
    parts = [part.where(part.row >= 0) for part in parts]
    constant = [0.0] * int(conserved.sum())
    others = []

    def add(label: Label, variables: object, coefficients: object, offset: float) -> None:
        columns = np.asarray(variables, dtype=np.int64)
        parts.append(Terms.of(np.array(len(constant)), np.asarray(coefficients, float), columns))
        constant.append(offset)
        others.append(label)

    for unit, first, second in pairs:
        name = f"splitter {sheet.units[unit]}: {sheet.tag(first)} = {sheet.tag(second)}"
        add(Label(name, sheet.units[unit], sheet.key(first)[1]), [first, second], [1, -1], 0.0)
    of = dict(zip(sheet.quantities, sheet.layout.T, strict=True))
    for link in links_of(sheet):
        streams = np.flatnonzero(_holds(sheet, link, of))
        rows = len(constant) + np.arange(len(streams))
        for factor, first_name, second_name in link.terms:
            seconds = of[second_name][streams] if second_name else -1
            parts.append(Terms.of(rows, factor, of[first_name][streams], seconds))
        constant += [link.constant] * len(rows)
        others += [
            Label(f"{link.name} of {sheet.streams[stream]}", None, link.quantity)
            for stream in streams.tolist()
        ]
    for unit, product, quantity, share in sheet.study.partitions:
        members = np.r_[np.flatnonzero(sheet.target == unit), product]
        shares = np.r_[np.full(len(members) - 1, share), -1.0]
        flows, assays = sheet.layout[members, 0], sheet.layout[members, quantity]
        parts.append(
            Terms.of(
                np.array(len(constant)),
                shares,
                *((assays,) if sheet.is_amount[quantity] else (flows, assays)),
            )
        )
        name = f"partition of {sheet.quantities[quantity]} to {sheet.streams[product]}"
        add(Label(name, sheet.units[unit], sheet.quantities[quantity]), [], [], 0.0)
    if sheet.basis is not None and (sheet.fixed[sheet.layout[sheet.feeds, 0]] != 0).any():
        add(Label("basis of the feeds", None, FLOW), sheet.layout[sheet.feeds, 0], 1, -sheet.basis)
    formulas, undefined = [], []
    for formula in sheet.study.formulas:
        label = Label(f"equation {formula.name}", None, None)
        if formula.is_linear:
            add(label, formula.variables, *formula.linear_form())
        elif (running := formula.given_zeros(sheet.fixed[formula.variables] == 0)) is None:
            undefined.append(label.name)
        elif running.is_linear:
            add(label, running.variables, *running.linear_form())
        else:
            formulas.append((len(constant), running))
            add(label, [], [], 0.0)

    terms = Terms.join(parts)
    if sheet.emptiness:
        is_zero = sheet.fixed == 0
        terms = terms.where((terms.second < 0) | ~(is_zero[terms.first] | is_zero[terms.second]))
    system = System(sheet.size, np.array(constant), terms, tuple(formulas))
    return Balances(sheet, system, row_of, tuple(others), tuple(undefined))


def _holds(sheet: Flowsheet, link: Link, variables: dict[str, Ints]) -> Mask:
    """Mark the streams in which a link says something: its shares exist, and are still open."""
    holds = np.ones(len(sheet.streams), dtype=bool)
    for _, first, second in link.terms if sheet.emptiness else ():
        holds &= ~sheet.void[variables[first]]
        if second:
            holds &= ~sheet.void[variables[second]]
    if link.name in (SOLIDS, MOISTURE):
        holds &= np.isnan(sheet.fixed[variables[link.name]])
    return holds


def _equal_assays(sheet: Flowsheet, conserved: Mask) -> list[tuple[int, int, int]]:
    """Return (unit, assay, assay) for each pair that a splitter makes equal.

    With one feed these equalities imply the component's balance, which is then switched off.
    """
    pairs = []
    is_share = (sheet.is_balanced & ~sheet.is_amount) | [q == SOLIDS for q in sheet.quantities]
    for unit in sheet.study.splitters:
        entering = np.flatnonzero((sheet.target == unit) & (sheet.source != unit))
        leaving = np.flatnonzero(sheet.source == unit)
        for quantity in np.flatnonzero(is_share).tolist():
            feeds, alike = (sheet.layout[streams, quantity] for streams in (entering, leaving))
            feeds, alike = feeds[~sheet.void[feeds]], alike[~sheet.void[alike]]
            if len(feeds) == 1 and conserved[unit, quantity] and conserved[unit, 0]:
                alike = np.r_[feeds, alike]
                conserved[unit, quantity] = False
            pairs += [(unit, int(alike[0]), other) for other in alike[1:].tolist()]
    return pairs
