"""What an exact zero implies: shut trains, streams of water alone, and empty size classes.

A balance of flow × assay is met by any assay once the flow is zero, and the equation of percent
solids by any value once the water is. A solver that is left to find such zeros by itself can meet
an equation by accident, and its statistics then rest on assays that don't exist. So the zeros are
followed through the graph first, and the equations are written only for what is left.

Material that can't be negative moves around cycles, of which most pass through the outside. With
the known zeros taken out of the graph, a stream that is on no directed cycle carries nothing. That
takes one search for strongly connected components, for each quantity that has a zero.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from analysis.graphs.forest import groups_of
from flowsheet.arrays import Mask, mask_of
from flowsheet.equations.balances import conserved_in
from flowsheet.model import Emptiness, Flowsheet
from flowsheet.parts import Part
from flowsheet.quantities import (
    CLASS_SHARES,
    FLOW,
    GRADES,
    MOISTURE,
    SIZE,
    SOLIDS,
    WATER,
    WET,
    Kind,
    Role,
)

_PULP = 5.0  # percent solids, above which a reading is of pulp and not of water


def with_emptiness(sheet: Flowsheet, *, allow_negative: bool = False) -> Flowsheet:
    """Return the plant with the consequences of its exact zeros worked out.

    A reading that merely confirms one of them, such as 0 ± 1 in a shut train, becomes exact, so
    that it counts as no check.

    >>> import pandas as pd, flowbal as fb
    >>> ends = {"stream": ["feed", "conc", "tail"], "from": ["", "U", "U"], "to": ["U", "", ""]}
    >>> shut = fb.from_frame(pd.DataFrame(ends).assign(flow=[0, None, None], flow_sd=0))
    >>> with_emptiness(shut).emptiness.fixed.tolist()
    [0.0, 0.0, 0.0]
    """
    readings = sheet.readings
    ends = readings.value[readings.sd == 0]
    if not (np.isin(ends, (0, 100, sheet.size_total)).any() or (sheet.maximum == 0).any()):
        return replace(sheet, emptiness=None)
    return with_known_emptiness(sheet, _ZeroTracer(sheet, allow_negative).run())


def with_known_emptiness(sheet: Flowsheet, found: Emptiness | None) -> Flowsheet:
    """Do the same with what was found for the plant before, under the same exact readings."""
    if found is None:
        return replace(sheet, emptiness=None)
    readings = sheet.readings
    confirms = readings.value == found.fixed[readings.variable]
    exact = replace(readings, sd=np.where(confirms, 0.0, readings.sd))
    return replace(sheet, readings=exact, emptiness=found)


class _ZeroTracer:
    """Each table here has a row for each quantity, by name, and an entry for each stream."""

    def __init__(self, sheet: Flowsheet, allow_negative: bool) -> None:
        self._sheet, readings = sheet, sheet.readings.with_values()
        lower, upper = sheet.bounds(allow_negative)
        exact, largest = np.full((2, sheet.size), np.nan)
        exact[lower == upper] = lower[lower == upper]
        exact[readings.variable[readings.sd == 0]] = readings.value[readings.sd == 0]
        np.fmax.at(largest, readings.variable, np.abs(readings.value))
        self._result = Emptiness(np.full(sheet.size, np.nan), np.zeros(sheet.size, dtype=bool))
        self._exact, self._largest = self._by_name(exact), self._by_name(largest)
        self._lower, self._upper = self._by_name(lower), self._by_name(upper)
        self._fixed, self._void = (
            self._by_name(self._result.fixed),
            self._by_name(self._result.void),
        )
        self._conserved = dict(zip(sheet.quantities.names, conserved_in(sheet).T, strict=True))
        self._none = np.zeros(len(sheet.streams), dtype=bool)

    def _by_name(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Return views, so that writing to a quantity's row writes to `values`."""
        sheet = self._sheet
        table = values[: sheet.layout.size].reshape(sheet.layout.shape)
        return dict(zip(sheet.quantities.names, table.T, strict=True))

    def _is_exactly(self, name: str, value: float) -> Mask:
        return self._exact[name] == value if name in self._exact else self._none

    def _is_read_above(self, name: str, level: float) -> Mask:
        return self._largest[name] > level if name in self._largest else self._none

    def _admits(self, name: str, value: float) -> Mask:
        """Mark where a value conflicts with nothing. The solver reports the conflicts."""
        agrees = np.isnan(self._exact[name]) | (self._exact[name] == value)
        return np.asarray(agrees & (self._lower[name] <= value) & (value <= self._upper[name]))

    def _fix(self, name: str, streams: Mask, value: float) -> None:
        if name in self._fixed:
            self._fixed[name][streams & self._admits(name, value)] = value

    def run(self) -> Emptiness:
        sheet, quantities = self._sheet, self._sheet.quantities
        nothing, converted = self._is_exactly(WET, 0), sheet.quantities.of_kind(Kind.CONVERTED_FLOW)
        for other in converted:
            nothing = nothing | self._is_exactly(other.name, 0)
        clear = self._is_exactly(SOLIDS, 0) | self._is_exactly(MOISTURE, 100)
        no_solids = self._spread(quantities.names[0], nothing | clear)
        if quantities.liquid and SOLIDS in quantities:
            self._liquid(quantities.liquid.name, no_solids, nothing)
        lacking = {quantities.names[0]: no_solids}
        for flow in (quantities.names[place] for place in quantities.flows[1:]):
            lacking[flow] = self._spread(flow, self._fixed[flow] == 0)
        shares = (*GRADES, Kind.TEMPERATURE, *CLASS_SHARES, Kind.CLASS_ASSAY, Kind.CLASS_PART)
        for share in quantities.of_kind(*shares, Kind.CONVERTED_ASSAY):
            self._void[share.name][:] = lacking[quantities.flow_of(share.name).name]
        self._classes(no_solids)
        for assay in quantities.of_kind(*GRADES, Kind.CLASS_PART):
            others = [
                q.name for q in quantities.of_kind(Kind.CONVERTED_ASSAY) if q.head == assay.name
            ]
            known = np.any(
                [self._fixed[assay.name] == 0, *(self._is_exactly(n, 0) for n in others)], 0
            )
            barren = self._spread(assay.name, known, lacking[quantities.flow_of(assay.name).name])
            for name in others:
                self._fix(name, barren, 0.0)
        is_stopped = np.logical_and.reduce(list(lacking.values()))
        if WATER in quantities:
            is_stopped &= self._fixed[WATER] == 0
        for component in quantities.of_kind(Kind.COMPONENT_FLOW):
            self._spread(component.name, is_stopped & ~self._made_apart(component.name))
        for condition in quantities.of_kind(Kind.STATE, Kind.ENTHALPY):
            self._void[condition.name][:] = is_stopped
        for other in converted:
            self._fix(other.name, is_stopped, 0.0)
        if sheet.fluids:
            self._duties(is_stopped)
        self._result.fixed[sheet.absent] = np.nan
        return self._result

    def _made_apart(self, component: str) -> Mask:
        """A reactor's metal or gas may leave beside its liquor, in a stream with no volume."""
        sheet, chemistry = self._sheet, self._sheet.study.chemistry
        place = sheet.quantities.index(component)
        if chemistry and any(
            o.quantity == place and np.isnan(o.of_flow) for o in chemistry.followed
        ):
            return np.isin(sheet.source, chemistry.reactors)
        return self._none

    def _duties(self, is_stopped: Mask) -> None:
        """A shut unit's only heat stream carries nothing."""
        sheet, ends = self._sheet, np.array(self._sheet.ends)
        others = np.bincount(ends[:, ~is_stopped].ravel(), minlength=len(sheet.units) + 1) - 1
        others[-1] = 1
        enthalpy = sheet.quantities.places[Role.ENTHALPY]
        others[[unit for unit, own in sheet.study.unconserved if own == enthalpy]] = 1
        self._fix(FLOW, sheet.is_heat & (others[ends] == 0).any(axis=0), 0.0)

    def _liquid(self, liquid: str, no_solids: Mask, nothing: Mask) -> None:
        """With no solids, a stream is water alone, unless it can only carry the two together."""
        sheet = self._sheet
        splits_pulp = mask_of(list(sheet.study.splitters), len(sheet.units) + 1)
        splits_pulp &= mask_of(sheet.source[~no_solids], len(splits_pulp))
        is_pulp = self._is_read_above(SOLIDS, _PULP) | splits_pulp[sheet.source]
        if MOISTURE in self._largest:
            is_pulp = is_pulp | (self._largest[MOISTURE] < 100 - _PULP)
        is_wet = self._is_read_above(liquid, 0) | self._is_read_above(WET, 0)
        dry = self._is_exactly(SOLIDS, 100) | self._is_exactly(MOISTURE, 0)
        no_water = self._spread(liquid, nothing | dry | (no_solids & is_pulp & ~is_wet))
        for name, of_water in ((SOLIDS, 0.0), (MOISTURE, 100.0)):
            if name in self._void:
                self._void[name][:] = no_solids & no_water
                self._fix(name, no_solids & ~no_water, of_water)
                self._fix(name, no_water & ~no_solids, 100 - of_water)
        self._fix(WET, no_solids & no_water, 0.0)

    def _classes(self, no_solids: Mask) -> None:
        """An empty class has no assay and no finer classes, and adds nothing to the head assay."""
        empty: dict[Part, Mask] = {}
        for parent, classification, classes in self._sheet.parts.divisions:
            is_shown = mask_of(self._sheet.feeds, len(no_solids))
            for share in self._sheet.quantities:
                if share.classification == classification:
                    is_shown |= np.isfinite(self._largest[share.name])
            in_nothing = empty.get(parent, self._none)
            for number, part in enumerate(classes):
                known = self._is_exactly(part.measure.name, 0)
                if classification == SIZE:
                    known = known | self._is_beyond_the_sieves(number)
                if known.any() and known[is_shown & ~no_solids & ~in_nothing].all():
                    known = ~self._none  # in no feed and no sample, so in no other stream either
                empty[part] = self._spread(part.of_stream.name, known | in_nothing, no_solids)
                self._void[part.measure.name] |= in_nothing
                self._fix(part.measure.name, empty[part] & ~in_nothing, 0.0)
                for head, assay in part.assays.items():
                    self._void[assay.name] |= empty[part]
                    self._fix(part.points[head].name, empty[part], 0.0)

    def _is_beyond_the_sieves(self, size_class: int) -> Mask:
        """Mark where all passes a sieve below a class, or nothing passes one above it."""
        sieves, found = self._sheet.quantities.sieves, self._none
        for sieve in sieves[size_class:]:
            found = found | self._is_exactly(sieve.name, sieve.whole)
        for sieve in sieves[:size_class]:
            found = found | self._is_exactly(sieve.name, 0)
        return found

    def _spread(self, name: str, known: Mask, absent: Mask | None = None) -> Mask:
        """Fix a quantity at 0 wherever its zeros leave it no way through, and return where.

        `known` adds to the quantity's own zeros. `absent` streams can't carry it in any case.
        """
        absent = self._none if absent is None else absent
        zero = (known | self._is_exactly(name, 0)) & self._admits(name, 0) & ~absent
        if zero.any():
            is_seen = self._is_read_above(name, 0)
            if self._sheet.quantities[name].kind == Kind.PHASE_FLOW:
                is_seen = is_seen | self._beside_what_runs
            before = self._can_carry(name, ~absent, self._none, closed_loops=True)
            cut_off = before & ~self._can_carry(name, ~absent & ~zero, is_seen, closed_loops=False)
            if self._admits(name, 0)[cut_off].all():
                zero |= cut_off
            self._fix(name, zero, 0.0)
        return zero

    @cached_property
    def _beside_what_runs(self) -> Mask:
        """Mark the streams from units where any phase flows: organic goes round with no feed."""
        sheet, runs = self._sheet, self._none
        for flow in (sheet.quantities.names[place] for place in sheet.quantities.flows):
            is_open, is_seen = ~self._is_exactly(flow, 0), self._is_read_above(flow, 0)
            runs = runs | self._can_carry(flow, is_open, is_seen, closed_loops=False)
        is_fed = mask_of(sheet.target[runs], len(sheet.units) + 1)
        return np.asarray(is_fed[sheet.source] & (sheet.source < len(sheet.units)))

    def _can_carry(self, name: str, open_: Mask, is_seen: Mask, *, closed_loops: bool) -> Mask:
        """Mark the open streams that are on a directed cycle of open streams.

        A recycle that the zeros cut off from the outside is taken to have stopped with its feed,
        unless something `is_seen` in it, or all `closed_loops` count.
        """
        sheet, outside = self._sheet, len(self._sheet.units)
        node = np.where(self._conserved[name], np.arange(outside + 1), outside)
        source, target = node[sheet.source], node[sheet.target]

        def circuits(streams: Mask) -> np.ndarray:
            both_ways = streams & (self._lower[name] < 0)
            tails = np.r_[source[streams], target[both_ways]]
            heads = np.r_[target[streams], source[both_ways]]
            return groups_of(tails, heads, outside + 1, "strong")

        circuit = circuits(open_)
        on_cycle: Mask = open_ & (circuit[source] == circuit[target])
        if closed_loops:
            return on_cycle
        whole = circuits(~self._none)
        runs = mask_of(circuit[np.r_[outside, source[on_cycle & is_seen]]], outside + 1)
        return np.asarray(on_cycle & (runs[circuit[source]] | (whole[source] != whole[outside])))
