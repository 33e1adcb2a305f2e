"""A table's phases: which flow each assay rides on."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from flowsheet.chemistry.known_minerals import FORMULAS
from flowsheet.errors import Log
from flowsheet.io.meaning.headings import Heading
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.phases import (
    SOLIDS_WORD,
    PhaseAssay,
    flows_among,
    is_known_phase,
    is_liquid,
)
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.stream_table.process_columns import ProcessHints
from flowsheet.quantities import ABOUT_WATER, FLOW, WATER, Kind, Quantity
from flowsheet.unit_spellings import VOLUME, measure_of
from flowsheet.wording import listing

_IN_KILOGRAMS = 50  # a density above this is in kg/m3, and one below it in t/m3
_OF_THE_SOLIDS = (
    *(Kind.ASSAY, Kind.MINERAL, Kind.TEMPERATURE),
    *(Kind.SIZE_CLASS, Kind.PASSING, Kind.CLASS_SHARE),
)


def with_phases(
    stated: list[Quantity],
    assays: Mapping[str, PhaseAssay],
    *,
    has_flow_column: bool,
    process: ProcessHints,
    questions: Log,
) -> list[Quantity]:
    """Put each assay on its phase's flow. In a plant with no solids, a phase's flow comes first.

    Parameters
    ----------
    stated
        The table's quantities, with "flow" first even if it has no column.
    assays
        Those that name a phase.
    questions
        Takes what must be settled before the table can be balanced.
    """
    found = {quantity.name: quantity for quantity in stated}
    assays = {name: assay for name, assay in assays.items() if name in found}
    if not assays or _is_refused_in_a_process(assays, process, questions):
        return stated
    has_pulp = any(quantity.kind in ABOUT_WATER for quantity in stated)
    for name, (component, phase, flow) in assays.items():
        if not flow and has_pulp and is_liquid(phase, is_by_volume=False):
            flow = WATER  # percent solids tells how much there is of it
            found.setdefault(WATER, replace(found[FLOW], name=WATER, kind=Kind.WATER))
        if flow in found:
            found[flow] = _as_phase_flow(found[flow], phase, process)
            found[name] = replace(
                found[name], kind=Kind.ASSAY, carrier=flow, phase=phase, species=component
            )
        elif SOLIDS_WORD.fullmatch(phase):
            found[name] = replace(found[name], species=component)
    _ask_for_missing_flows(found, assays, questions)
    _name_components_alike(found)
    flows = [quantity for quantity in found.values() if quantity.kind == Kind.PHASE_FLOW]
    if not flows:
        return list(found.values())
    _ask_which_liquid(found.values(), questions)
    riders = [q for q in found.values() if q.kind in _OF_THE_SOLIDS and q.carrier == FLOW]
    if has_flow_column or has_pulp:
        return list(found.values())
    named = flows_among(Heading(q.name, None, q.unit_of_measure or "") for q in stated)
    unassayed = (phase for phase, name in named.items() if not found[name].phase)
    likeliest = next(filter(is_known_phase, unassayed), flows[0].phase)
    for rider in riders:
        renamed = replace(rider, name=f"{rider.name} in {likeliest}").label
        questions.problem(
            f"this is a share of the solids, and there is no column {FLOW} for them. Add one, "
            f"even if it is empty. If it is of the {likeliest}, use "
            f"{advice({rider.label: renamed})}.",
            column=rider.name,
        )
    if riders:
        return list(found.values())
    return [flows[0], *(q for q in found.values() if q.name not in (FLOW, flows[0].name))]


def _name_components_alike(found: dict[str, Quantity]) -> None:
    """Make one component of "Au grade" and "Gold in solution". One spelling stays as it is."""
    alike: dict[str, list[Quantity]] = {}
    for assay in (quantity for quantity in found.values() if quantity.kind == Kind.ASSAY):
        alike.setdefault(substance_in(assay.component) or assay.component.casefold(), []).append(
            assay
        )
    for substance, assays in alike.items():
        spellings = {assay.component for assay in assays}
        if len(spellings) > 1 and len({assay.phase for assay in assays}) == len(assays):
            name = substance if substance_in(substance) else assays[0].component
            found |= {assay.name: replace(assay, species=name) for assay in assays}


def _is_refused_in_a_process(
    assays: Mapping[str, PhaseAssay], process: ProcessHints, questions: Log
) -> bool:
    if not (process.has_energy or process.has_chemistry):
        return False
    for name in (name for name, assay in assays.items() if assay.flow):
        questions.problem(
            "heat and reactions are balanced on one flow, and this is of another phase. Give that "
            "phase streams of its own, or give this as a component flow, as in kg/h.",
            column=name,
        )
    return True


def _as_phase_flow(flow: Quantity, phase: str, process: ProcessHints) -> Quantity:
    measure = measure_of(flow.unit_of_measure)
    is_of_pulp = is_liquid(phase, is_by_volume=bool(measure and measure.amount == VOLUME))
    density = process.densities.get("liquid") if is_of_pulp else None
    return replace(
        flow,
        kind=Kind.WATER if flow.name == WATER else Kind.PHASE_FLOW,
        phase=phase,
        is_liquid=is_of_pulp,
        density=density / 1000 if density and density > _IN_KILOGRAMS else density,
    )


def _ask_for_missing_flows(
    found: Mapping[str, Quantity], assays: Mapping[str, PhaseAssay], questions: Log
) -> None:
    """If a table has one phase and calls its flow "flow", nothing is missing."""
    shares = [quantity for quantity in found.values() if quantity.kind == Kind.ASSAY]
    phases = {assays[share.name].phase if share.name in assays else None for share in shares}
    has_others = any(quantity.phase for quantity in found.values())
    of_flow = measure_of(found[FLOW].unit_of_measure)
    for name, (component, phase, _) in assays.items():
        if found[name].species or phase in FORMULAS:
            continue
        is_the_flow = len(phases) == 1 or bool(
            of_flow and of_flow.amount == VOLUME and is_liquid(phase, is_by_volume=False)
        )
        is_a_phase = is_known_phase(phase) or (
            substance_in(component) and (has_others or component in found)
        )
        if is_a_phase and (has_others or not is_the_flow):
            questions.problem(
                f"this is an assay of the {phase}, which has no flow. Add a column "
                f"{phase.replace(' ', '_')}_flow, empty where it isn't measured and 0 where a "
                f"stream has none. If this is a share of the whole flow, use "
                f"{advice({found[name].label: 'assay'})}.",
                column=name,
            )


def _ask_which_liquid(quantities: Collection[Quantity], questions: Log) -> None:
    liquids = [q.name for q in quantities if q.is_liquid or q.kind == Kind.WATER]
    for tie in (q for q in quantities if q.kind in (Kind.SOLIDS, Kind.MOISTURE, Kind.WET)):
        if len(liquids) > 1:
            questions.problem(
                f"the pulp's liquid could be {listing(liquids).replace(' and ', ' or ')}. Give "
                "all its liquid in one column: added water is solution with an assay of 0.",
                column=tie.name,
            )
