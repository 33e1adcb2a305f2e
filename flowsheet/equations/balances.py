"""A plant's equations: its balances, splitters, size sums and the study's own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.equations.conserved import (
    ConservedSum,
    add_conserved_sum,
    carried,
    in_a_balance,
    joint_balances,
)
from flowsheet.equations.rows import EquationKind, Label, Rows
from flowsheet.equations.stream_relations import Relation, relations_of
from flowsheet.equations.system import System, Terms
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, SOLIDS, Kind, Role


@dataclass(frozen=True, eq=False)
class Balances:
    """A plant's system, with the meaning of each row.

    The units' balances come first, unit by unit. Each is what enters less what leaves.
    """

    sheet: Flowsheet
    system: System
    row_of: Ints  # units (and the outside) by quantities; -1 where there is no balance
    others: tuple[Label, ...]  # the rows after the balances
    sums: tuple[ConservedSum, ...] = ()  # the first of those: balances over several phases
    undefined: tuple[str, ...] = ()  # the study's equations that divide by a stopped flow

    @cached_property
    def plain_row_of(self) -> Ints:
        """The same, for the balances that hold nothing but streams, as a graph's do."""
        return (
            np.where(with_sources(self.sheet), -1, self.row_of)
            if self.sheet.is_process
            else self.row_of
        )

    @property
    def rows_of_sums(self) -> Ints:
        return self.system.rows - len(self.others) + np.arange(len(self.sums))

    def labels(self) -> list[Label]:
        count = self.system.rows - len(self.others)
        balances = zip(self.names()[:count], self.units(), self.quantities(), strict=False)
        return [
            *(
                Label(EquationKind.BALANCE, name, unit, own, key=own)
                for name, unit, own in balances
            ),
            *self.others,
        ]

    def _places(self) -> Iterator[tuple[int, int]]:
        """Yield the unit and the quantity of each balance."""
        return zip(*(part.tolist() for part in np.nonzero(self.row_of >= 0)), strict=True)

    def names(self) -> list[str]:
        """Return every row's name."""
        units, words = self.sheet.units, list(self.sheet.quantities.names)
        if FLOW in self.sheet.quantities:
            words[0] = "total"
        if Role.ENTHALPY in self.sheet.quantities.places:
            words[self.sheet.quantities.places[Role.ENTHALPY]] = "energy"
        own = [f"{words[quantity]} balance of {units[unit]}" for unit, quantity in self._places()]
        return own + [label.name for label in self.others]

    def units(self) -> list[str | None]:
        units = self.sheet.units
        return [*(units[unit] for unit, _ in self._places()), *(own.unit for own in self.others)]

    def quantities(self) -> list[str | None]:
        names = self.sheet.quantities.names
        return [*(names[q] for _, q in self._places()), *(own.quantity for own in self.others)]

    def kinds(self) -> list[str]:
        count = self.system.rows - len(self.others)
        return [EquationKind.BALANCE.value] * count + [own.kind.value for own in self.others]

    def tolerances(self, default: float = 0.0) -> Floats:
        """Return how far each equation may stay open. `default` serves the units' balances."""
        stated, balances = self.sheet.study.tolerances, self.system.rows - len(self.others)
        found = np.where(np.arange(self.system.rows) < balances + len(self.sums), default, 0.0)
        for row, label in enumerate(self.labels()) if stated else ():
            general = stated.get((None, label.key or ""), found[row])
            found[row] = stated.get((label.unit, label.key or ""), general)
        return found

    def units_of(self, rows: Mask) -> Mask:
        """Mark the units that own any of these rows. The last entry is the outside's."""
        return np.asarray(np.append(rows, False)[self.row_of].any(axis=1))

    def flow_ends(self, flow: int = 0) -> tuple[Ints, Ints]:
        """Return each stream's ends, where a unit that doesn't balance a flow is the outside."""
        outside = len(self.sheet.units)
        node = np.where(self.plain_row_of[:, flow] >= 0, np.arange(outside + 1), outside)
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
    return in_a_balance(sheet) & ~with_sources(sheet)


def with_sources(sheet: Flowsheet) -> Mask:
    """Mark the balances that have more than streams of material: a reaction, or a heat stream."""
    found = np.zeros((len(sheet.units) + 1, len(sheet.quantities)), dtype=bool)
    if sheet.study.chemistry:
        from flowsheet.equations.species import made_by

        for reaction in sheet.study.chemistry.reactions:
            found[reaction.unit, list(made_by(sheet, reaction))] = True
    if sheet.fluids:
        found[np.array(sheet.ends)[:, sheet.is_heat], sheet.quantities.places[Role.ENTHALPY]] = True
    return found


def balances_of(sheet: Flowsheet) -> Balances:
    """Write out a plant's equations, in time linear in streams times components.

    With M the incidence matrix and x the flows, the total balances are M x = 0. Those of a
    component with the assays y are M (x y) = 0, which is bilinear (Ragot and Maquin 2005, sections
    2 and 3.5). Splitters, the relations within each stream and a study's equations add rows.

    Nothing is written about what is known to be empty: see `analysis.observability.emptiness`.

    >>> import pandas as pd, flowbal as fb
    >>> ends = {"stream": ["feed", "product"], "from": ["", "U"], "to": ["U", ""]}
    >>> balances_of(fb.from_frame(pd.DataFrame(ends).assign(Cu=1.2))).names()
    ['total balance of U', 'Cu balance of U']
    """
    conserved = conserved_in(sheet)
    alike = _equal_assays(sheet, conserved)
    has_row = conserved | (with_sources(sheet) & in_a_balance(sheet))
    row_of = np.where(has_row, np.cumsum(has_row).reshape(has_row.shape) - 1, -1)
    rows = Rows(_balance_terms(sheet, row_of), int(has_row.sum()))
    sums = tuple(joint_balances(sheet))
    for conserved_sum in sums:
        add_conserved_sum(rows, sheet, conserved_sum)
    _add_splitters(rows, sheet, alike, conserved)
    _add_stream_relations(rows, sheet)
    _add_partitions(rows, sheet)
    if sheet.basis is not None:
        _add_basis(rows, sheet, sheet.basis)
    if sheet.is_process:
        _add_process(rows, sheet, row_of)
    undefined = _add_formulas(rows, sheet)

    terms = Terms.join(rows.parts)
    if sheet.emptiness:
        is_zero = sheet.fixed == 0
        terms = terms.where((terms.second < 0) | ~(is_zero[terms.first] | is_zero[terms.second]))
    system = System(sheet.size, np.array(rows.constants), terms, tuple(rows.formulas))
    return Balances(
        sheet=sheet,
        system=system,
        row_of=row_of,
        others=tuple(rows.labels),
        sums=sums,
        undefined=tuple(undefined),
    )


def _balance_terms(sheet: Flowsheet, row_of: Ints) -> Terms:
    """Return a term for each entry of M and each quantity: its sign × what the stream carries."""
    incidence = sheet.network.incidence().tocoo()
    flows = sheet.carriers[incidence.col]
    assays = np.where(sheet.is_amount, -1, sheet.layout[incidence.col])
    terms = Terms.of(row_of[incidence.row], incidence.data[:, None], flows, assays)
    return terms.where(terms.row >= 0)


def _add_basis(rows: Rows, sheet: Flowsheet, basis: float) -> None:
    """The feeds of each plant in the file sum to the basis."""
    feeds = sheet.feeds
    plants = sheet.network.plants[feeds]
    running = np.unique(plants[sheet.fixed[sheet.layout[feeds, 0]] != 0]).tolist()
    for plant in running:
        members = feeds[plants == plant]
        name = "basis of the feeds"
        if len(running) > 1:
            name += f" with {sheet.streams[members[0]]}"
        label = Label(EquationKind.BASIS, name, quantity=sheet.quantities.names[0])
        rows.add(label, 1.0, sheet.layout[members, 0], constant=-basis)


def _equal_assays(sheet: Flowsheet, conserved: Mask) -> list[tuple[int, int, int]]:
    """Return (unit, assay, assay) for each pair that a splitter makes equal.

    With one feed these equalities imply the component's balance, which is then switched off.
    """
    pairs = []
    is_share = (sheet.is_balanced & ~sheet.is_amount) | sheet.quantities.are(Kind.SOLIDS)
    carriers = sheet.quantities.carriers
    for unit in sheet.study.splitters:
        entering = np.flatnonzero((sheet.target == unit) & (sheet.source != unit))
        leaving = np.flatnonzero(sheet.source == unit)
        for quantity in np.flatnonzero(is_share).tolist():
            feeds, alike = (sheet.layout[streams, quantity] for streams in (entering, leaving))
            feeds, alike = feeds[~sheet.void[feeds]], alike[~sheet.void[alike]]
            if (
                len(feeds) == 1
                and conserved[unit, quantity]
                and conserved[unit, carriers[quantity]]
            ):
                alike = np.r_[feeds, alike]
                conserved[unit, quantity] = False
            if sheet.quantities[quantity].kind != Kind.ENTHALPY:  # see `energy.py`
                pairs += [(unit, int(alike[0]), other) for other in alike[1:].tolist()]
    return pairs


def _add_splitters(
    rows: Rows, sheet: Flowsheet, alike: list[tuple[int, int, int]], conserved: Mask
) -> None:
    """A splitter's products have equal assays, and take equal shares of every phase."""

    def label(unit: int, variable: int, text: str) -> Label:
        name = f"splitter {sheet.units[unit]}: {text}"
        return Label(EquationKind.SPLITTER, name, sheet.units[unit], sheet.key(variable)[1])

    for unit, first, second in alike:
        text = f"{sheet.tag(first)} = {sheet.tag(second)}"
        rows.add(label(unit, first, text), [1, -1], [first, second])
    quantities = sheet.quantities
    is_split = quantities.are(Kind.COMPONENT_FLOW) | mask_of(quantities.flows, len(quantities))
    if SOLIDS in quantities and quantities.liquid:  # equal percent solids see to that
        is_split[quantities.index(quantities.liquid.name)] = False
    for unit in sheet.study.splitters:
        products = sheet.layout[sheet.source == unit]
        is_open = sheet.fixed[products] != 0
        # The others follow the first phase that passes, which in a line of solution is no solids.
        lead = next((flow for flow in quantities.flows if is_open[:, flow].any()), 0)
        products, is_passing = products[is_open[:, lead]], is_open.any(axis=0)
        is_passing |= quantities.are(Kind.COMPONENT_FLOW)
        for quantity in np.flatnonzero(is_split & is_passing & conserved[unit]).tolist():
            for flow, amount in products[1:, [lead, quantity]].tolist() if quantity != lead else ():
                # amount / flow = (all products' amounts) / (all products' flows)
                others = products[products[:, lead] != flow]
                count, text = len(others), f"{sheet.tag(amount)} in proportion to the flow"
                flows = np.r_[others[:, lead], [flow] * count]
                amounts = np.r_[[amount] * count, others[:, quantity]]
                rows.add(label(unit, amount, text), np.repeat([1.0, -1.0], count), flows, amounts)


def _add_stream_relations(rows: Rows, sheet: Flowsheet) -> None:
    variables = dict(zip(sheet.quantities.names, sheet.layout.T, strict=True))
    none = np.full(len(sheet.streams), -1)
    for relation in relations_of(sheet.quantities, sheet.mineralogy):
        streams = np.flatnonzero(_holds(sheet, relation, variables))
        numbers = len(rows.constants) + np.arange(len(streams))
        factors, firsts, seconds = zip(*relation.terms, strict=True)
        first, second = (
            np.array([variables[name][streams] if name else none[streams] for name in names])
            for names in (firsts, seconds)
        )
        rows.parts.append(Terms.of(numbers, np.array(factors)[:, None], first, second))
        rows.constants += [relation.constant] * len(streams)
        names = (f"{relation.name} of {sheet.streams[stream]}" for stream in streams.tolist())
        rows.labels += [Label(EquationKind.RELATION, n, quantity=relation.quantity) for n in names]


def _holds(sheet: Flowsheet, relation: Relation, variables: dict[str, Ints]) -> Mask:
    """Mark the streams in which a relation says something: its shares exist, and are still open."""
    holds = np.ones(len(sheet.streams), dtype=bool)
    for _, first, second in relation.terms if sheet.has_voids else ():
        holds &= ~sheet.void[variables[first]]
        if second:
            holds &= ~sheet.void[variables[second]]
    if relation.defines:
        holds &= np.isnan(sheet.fixed[variables[relation.defines]])
    return holds


def _add_partitions(rows: Rows, sheet: Flowsheet) -> None:
    """A stated share of what enters a unit leaves it by one stream."""
    for unit, product, quantity, share in sheet.study.partitions:
        members = np.r_[np.flatnonzero(sheet.target == unit), product]
        shares = np.r_[np.full(len(members) - 1, share), -1.0]
        name = sheet.quantities.names[quantity]
        text = f"partition of {name} to {sheet.streams[product]}"
        label = Label(EquationKind.PARTITION, text, sheet.units[unit], name, key="partition")
        rows.add(label, shares, *carried(sheet, members, {quantity: 1.0})[1:])


def _add_formulas(rows: Rows, sheet: Flowsheet) -> list[str]:
    """Return the names of any that divide by a stopped flow, and are left out."""
    undefined = []
    for formula in sheet.study.formulas:
        key = "partition" if formula.name in sheet.study.partition_formulas else formula.name
        label = Label(EquationKind.FORMULA, f"equation {formula.name}", key=key)
        is_stopped = sheet.fixed[formula.variables] == 0
        running = formula if formula.is_linear else formula.given_zeros(is_stopped)
        if running is None:
            undefined.append(label.name)
        else:
            rows.add_formula(label, running)
    return undefined


def _add_process(rows: Rows, sheet: Flowsheet, row_of: Ints) -> None:
    from flowsheet.equations.energy import add_energy
    from flowsheet.equations.species import add_chemistry
    from flowsheet.equations.volumes import add_volumes

    add_chemistry(rows, sheet, row_of)
    add_energy(rows, sheet, row_of)
    add_volumes(rows, sheet)
