"""Which columns belong to a phase other than the solids.

A phase is any name that both a flow and an assay use, as "solution" in `solution_flow` and
`Au in solution`. The words here only say what a phase is like, and when two names are one phase.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from flowsheet.io.meaning.headings import RESERVED, Heading, heading_of
from flowsheet.io.meaning.kinds import kind_of
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import any_of, substance_in, words_of
from flowsheet.measures import is_rate
from flowsheet.quantities import FLOW, WATER, Kind

SOLIDS_WORD = any_of(r"(dry )?(solids?|solidos?|solides?|ore|minerio|minerai|feststoff)")
LIQUID_WORD = any_of(
    r"solutions?|soln?|sol n|solucion|solucao|losung|liquor|licor|liqueur|liquid[oe]?|aqueous|aq",
    r"acuos[oa]|aquos[oa]|aqueu(x|se)|water|agua|eau|filtrate|brine|electrolyte|leachate",
)
_ORGANIC_WORD = any_of(r"organic[oa]?|organique|org|solvent|oil")
_CARBON_WORD = any_of(r"carbon|carvao|charbon|kohle")
_OTHER_WORD = any_of(r"resin[ae]?|gas|gaz|air|vapou?r|slag|matte")
_KNOWN = (SOLIDS_WORD, LIQUID_WORD, _ORGANIC_WORD, _CARBON_WORD)

_OF_A_FLOW = any_of(
    r"flow|flowrate|rate|mass|volume|volumetric|vol|tonnes|tonnage|advance|movement|transfer",
    r"caudal|flujo|vazao|debit|masa|massa|masse|volumen",
)
_FILLER = any_of(
    r"of|de|da|do|du|d|the|la|le|el|l|phase|fase|grade|assay|tenor|ley|teor|teneur",
    r"by|mole?|molar|wet|dry|total",  # a flow on another basis is of no other phase
)
_IN_A_PHASE = re.compile(r"(?i)(.+?)[ _]+(?:in|on|en|em|na|no|dans|sur|im)[ _]+(.+)")
_BRACKET = re.compile(r" *[(\[]([^()\[\]]+)[)\]]")


class PhaseAssay(NamedTuple):
    component: str
    phase: str  # in lower case
    flow: str | None  # the column that carries it, if the table has one


def _phase_name(text: str) -> str:
    return " ".join(_FILLER.sub("", words_of(text)).split())


def is_known_phase(phase: str) -> bool:
    return any(word.search(phase) for word in (*_KNOWN, _OTHER_WORD))


def is_liquid(phase: str, *, is_by_volume: bool) -> bool:
    """Tell whether a phase is the water or solution of a pulp, and no organic or gas."""
    if _ORGANIC_WORD.search(phase):
        return False
    return bool(LIQUID_WORD.search(phase)) or (is_by_volume and not is_known_phase(phase))


def flows_among(headings: Iterable[Heading]) -> dict[str, str]:
    """Return the columns that could be a phase's flow, by the name of that phase."""
    found: dict[str, str] = {}
    for name, role, unit in headings:
        said = words_of(name)
        is_open = name == WATER or name not in RESERVED
        if is_open and role in (None, "measured", "design") and not _IN_A_PHASE.fullmatch(name):
            phase = _phase_name(_OF_A_FLOW.sub("", said))
            if phase and (_OF_A_FLOW.search(said) or is_rate(unit)):
                found.setdefault(phase, name)
    return found


def _flow_of(phase: str, flows: dict[str, str]) -> str | None:
    """Find a phase's flow under that name, or under the only other word for it, as "soln"."""
    if phase in flows:
        return flows[phase]
    word = next((word for word in _KNOWN if word.fullmatch(phase)), None)
    alike = [name for other, name in flows.items() if word and word.fullmatch(other)]
    alike = [name for name in alike if name != WATER] or alike
    return alike[0] if len(alike) == 1 else None


def assays_in_phases(headings: Iterable[Heading]) -> dict[str, PhaseAssay]:
    """Return the assays that name a phase, by their columns' names.

    >>> from flowsheet.io.meaning.headings import headings_of
    >>> found = assays_in_phases(headings_of(["Solution (m3/h)", "Soln Au (mg/L)", "Au on carbon"]))
    >>> [tuple(assay) for assay in found.values()]
    [('Au', 'solution', 'Solution'), ('Au', 'carbon', None)]
    """
    headings = list(headings)
    flows, found = flows_among(headings), {}
    phases = {name: phase for phase, name in flows.items()}
    for name, role, unit in headings:
        if role not in (None, "measured", "design") or name in phases or name in RESERVED:
            continue
        if "@" in name or ":" in name or not (split := _component_and_phase(name, flows)):
            continue
        component, phase = split
        if kind_of(component, unit=unit or None, flow_unit=None, has_errors=False) == Kind.ASSAY:
            flow = _flow_of(phase, flows)
            found[name] = PhaseAssay(component, phases[flow] if flow else phase, flow)
    return found


def _component_and_phase(name: str, flows: dict[str, str]) -> tuple[str, str] | None:
    """With no word such as "in", it takes a flow to tell "Organic Cu" from an ore's "Organic C"."""
    if parts := _IN_A_PHASE.fullmatch(name):
        return parts[1], _phase_name(parts[2])
    words = re.findall(r"[^\s_(),]+", name) if flows else []
    for count in range(1, len(words)):
        left, right = " ".join(words[:count]), " ".join(words[count:])
        for component, rest in ((left, right), (right, left)):
            phase = _phase_name(rest)
            is_named = _flow_of(phase, flows) or SOLIDS_WORD.fullmatch(phase)
            is_phase = is_known_phase(phase) or not substance_in(rest)
            if is_named and is_phase and substance_in(component):
                return component, phase
    return None


def columns_of_phases(headings: Iterable[Heading]) -> set[str]:
    """Return the flows and the assays that plainly belong to another phase than the solids."""
    headings, found = list(headings), set()
    for name, (_, phase, flow) in assays_in_phases(headings).items():
        if (flow or is_known_phase(phase)) and not SOLIDS_WORD.fullmatch(phase):
            found |= {name, flow or name}
    return found


def name_bracketed_phases(table: OpenTable) -> None:
    """Where "Au (solution)" would be the same column as another, its bracket is its phase."""
    headings = {place: table.headings[place] for place in table.in_use()}
    names = [heading.name for heading in headings.values()]
    repeated = {heading.base for heading in headings.values() if names.count(heading.name) > 1}
    for place in (place for place, heading in headings.items() if heading.base in repeated):
        brackets = _BRACKET.finditer(table.header[place])
        if found := next((b for b in brackets if is_known_phase(_phase_name(b[1]))), None):
            base, role, unit = heading_of(table.header[place].replace(found[0], "", 1))
            phase, is_flow = _phase_name(found[1]), headings[place].base == FLOW
            if not SOLIDS_WORD.fullmatch(phase):
                base = f"{phase}_flow" if is_flow else f"{base} in {phase}"
            table.rename(place, Heading(base, role, "").name + (f" ({unit})" if unit else ""))
