"""A column's heading as a name and a unit, however it was typed."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from flowsheet.graph import ENDS
from flowsheet.measures import is_rate, is_same
from flowsheet.quantities import (
    FLOW,
    MOISTURE,
    PASSING_PREFIX,
    SIZE_PREFIX,
    SOLIDS,
    WATER,
    WET,
)
from flowsheet.unit_spellings import basis_apart, measure_of, plain_letters

WATER_COLUMNS = (WATER, WET, SOLIDS, MOISTURE)
# A heading may end in a mark, in brackets. That is how a table keeps what was found of a column.
IGNORED = "ignored"  # skips a quantity, with its errors and bounds
UNUSED, DERIVED = "unused", "derived"  # skip this column alone
KINDS = ("assay", "component_flow", "property")  # as in "Ratio (as assay)"
_MARK = re.compile(rf" ?\(({UNUSED}|{DERIVED}|as (?:{'|'.join(KINDS)}))\)")
PRICES_AND_RATES = (
    *("cost", "candidate_sd", "candidate_rsd", "failure_rate"),
    *("sample_cost", "sample_failure_rate", "thermometer_cost"),
)
RESERVED = (*ENDS, FLOW, "measured", *WATER_COLUMNS, *PRICES_AND_RATES)
ROLES = ("sd", "rsd", "cap", "tol", "rtol", "min", "max", "measured", "design", "unit")


def _spellings(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_ALWAYS = {
    "flow_design": _spellings("design design_flow nominal nominal_flow"),
    SOLIDS: _spellings(
        "%_solids %solids pct_solids %_solidos %solidos %_de_solidos %_solides %solides "
        "%_de_solides porcentaje_de_solidos porcentagem_de_solidos pourcentage_de_solides"
    ),
    MOISTURE: _spellings(
        "%_moisture %moisture pct_moisture %_humedad %humedad %_de_humedad %_umidade %umidade "
        "%_de_umidade %_humidite %humidite"
    ),
    WET: _spellings(
        "pulp_flow slurry_flow wet_tonnes caudal_de_pulpa vazao_de_polpa debit_de_pulpe"
    ),
    WATER: _spellings("caudal_de_agua flujo_de_agua vazao_de_agua debit_d'eau"),
}
_IF_A_RATE = {
    FLOW: _spellings("solids mass rate solidos solides masa massa masse"),
    WATER: _spellings("water agua eau"),
    WET: _spellings("pulp slurry wet pulpa polpa pulpe"),
}
_IF_ABSENT = {
    "stream": _spellings(
        "stream_name stream_id stream_no stream_number streams corriente corrientes corrente "
        "correntes courant nombre_de_corriente nombre_del_flujo nome_do_fluxo nom_du_flux name "
        "nombre nome nom id"
    ),
    "from": _spellings(
        "source origin src from_unit source_unit from_node upstream origen origem origine desde "
        "procedencia provenance depuis amont de"
    ),
    "to": _spellings(
        "destination dest target sink to_unit destination_unit to_node downstream destino hacia "
        "hasta para vers aval"
    ),
    FLOW: _spellings(
        "flowrate flow_rate mass_flow mass_flows mass_flow_rate mass_flowrate massflow tonnage "
        "throughput solids_flow dry_flow dry_tonnes dry_solids caudal caudal_masico flujo_masico "
        "caudal_de_solidos flujo_de_solidos tonelaje vazao vazao_massica vazao_de_solidos "
        "fluxo_massico tonelagem debit debit_massique debit_de_solides debit_solide"
    ),
}
_STREAM_OR_FLOW = ("flujo", "fluxo", "flux")  # a flow if it has a unit, or streams have a column
_WIDE_BRACKETS = {0xFF08: " (", 0xFF09: ")", 0xFF05: "%"}
_ROLE_WORDS = {role: role for role in ROLES} | {
    "tolerance": "tol",
    "minimum": "min",
    "maximum": "max",
    "units": "unit",
    "uom": "unit",
}
_ROLE_WORDS |= dict.fromkeys(("std", "stdev", "stddev", "std dev", "std_dev", "sigma"), "sd")
_ROLE_WORDS |= dict.fromkeys(("unidad", "unidade", "unité"), "unit")
_ROLE_WORDS |= {"mínimo": "min", "máximo": "max", "tolerancia": "tol", "tolérance": "tol"}
_ROLE = re.compile(rf"(.+?)[_ \-.]+({'|'.join(_ROLE_WORDS)})", re.IGNORECASE | re.DOTALL)
_RATE = r"(?:[dw]?m?t|kg|g|lb|m3|m³|l|tonnes?|tons?)/(?:h|hr|d|day|s|min|a|y|shift)"
_RATE += "|[dw]?[ms]?tp[hd]|gpm"
_UNIT = rf"{_RATE}|(?:wt\.? ?)?%(?: ?w/w)?|g/t|gpt|oz/t|kg/t|mg/kg|m?g/l|pp[mb]"
_BARE = re.compile(rf"(?<=\w)(?:[ _,]+({_UNIT})|(%))(?=$|[ _])", re.IGNORECASE)
_INSIDE = r"(?:[^()\[\]]|\([^()\[\]]*\))*"  # as in (bar(g)) or (kJ/(kg K))
_BRACKETS = re.compile(rf"\s+[(\[]({_INSIDE})[)\]]|[(\[]({_UNIT})[)\]]", re.IGNORECASE)
# A coal's "vol. matter" is volatile, and says nothing of volumes.
BY_MOLE_OR_VOLUME = re.compile(
    r"(?i)[ _,]*(?<![^\W_])(?:(?:by|en|em) )?"
    r"(?:(?P<mole>mol|mole|molar|molaire)|vol(?!\W*mat)|v/v|volumen?|volumique|volumetric[ao]?)(?![^\W_])"
)
_REMARK = re.compile(
    r"(?i)[-–]?|\w*[a-z][-_.]?\d{2,}[\w.-]*|avg|average|mean|pv|measured|raw|calc\w*|meter|lab|total"
)
_IS_UNIT = re.compile(
    rf"[(\[]?({_UNIT}|k?t|kg|m3|[-–]|[$€£]|text|names?|units?|abs|rel|\S+/\S+)?[)\]]?", re.I
)


class Heading(NamedTuple):
    base: str
    role: str | None
    unit: str

    @property
    def name(self) -> str:
        return f"{self.base}_{self.role}" if self.role else self.base


def is_unit(cell: str) -> bool:
    """Tell whether a cell could be in a row of units. An empty one could."""
    return bool(_IS_UNIT.fullmatch(cell.strip()) or measure_of(cell.strip("()[] ")))


def is_remark(bracket: str) -> bool:
    """Tell whether a bracket, though it stands where a unit would, is plainly none.

    >>> [is_remark(own) for own in ("FI-101", "avg", "dry", "bags/h", "klb")]
    [True, True, True, False, False]
    """
    return not measure_of(bracket) and bool(_REMARK.fullmatch(basis_apart(bracket)[0]))


def _folded(name: str) -> str:
    return re.sub(r"[ \-]+", "_", plain_letters(name).casefold().replace("’", "'")).rstrip(".:")


def marked(heading: str, mark: str) -> str:
    return f"{unmarked(heading)} ({mark})"


def unmarked(heading: str) -> str:
    return _MARK.sub("", heading)


def mark_of(heading: str) -> str:
    """Return "unused", "derived", the kind that a heading states, or nothing."""
    found = _MARK.search(heading)
    return found[1].removeprefix("as ") if found else ""


def is_set_aside(heading: str) -> bool:
    return heading_of(heading).unit in (UNUSED, DERIVED, IGNORED)


def with_unit(heading: str, unit: str) -> str:
    """Add a unit from a row or a column of units, unless the heading has it already."""
    unit, own = unit.strip("()[] "), heading_of(heading).unit
    if not unit.strip("-–") or is_same(unit, own) or (own and not measure_of(unit)):
        return heading
    return f"{heading} ({unit})"


def units_in(heading: str) -> list[str]:
    """Return the known units in a heading's brackets. Two that differ are a contradiction."""
    found = ((match[1] or match[2] or "").strip() for match in _BRACKETS.finditer(heading))
    return [unit for unit in found if measure_of(unit)]


def _unit_among(brackets: list[str]) -> str:
    """Take the last that is a unit, with a basis from any other, as in "O2 (vol%) (dry)"."""
    if not brackets or brackets[-1] == IGNORED:
        return "".join(brackets[-1:])
    parts = [part.strip() for text in brackets for part in [text, *re.split("[,;]", text)]]
    unit = next((own for own in (*brackets[::-1], *parts) if measure_of(own)), brackets[-1])
    bases = [own for own in parts if basis_apart(own)[1] and not basis_apart(own)[0]]
    return f"{unit} {bases[0]}" if bases and not basis_apart(unit)[1] else unit


@lru_cache(4096)
def heading_of(text: str) -> Heading:
    """Take the unit and the role off a heading.

    >>> heading_of("Au g/t"), heading_of("FLOW std (t/h)").name
    (Heading(base='Au', role=None, unit='g/t'), 'flow_sd')
    """
    if (mark := mark_of(text)) in (UNUSED, DERIVED):
        return Heading(text, None, mark)  # so its name is no other column's
    name, brackets = " ".join(unmarked(text).translate(_WIDE_BRACKETS).split()), []
    for pattern in (_BRACKETS, _BARE):
        brackets += [(match[1] or match[2] or "").strip() for match in pattern.finditer(name)]
        name = pattern.sub("", name)
    name, unit = _with_basis_moved(name, _unit_among(brackets))
    role = None
    is_whole = _folded(name) in (
        *RESERVED,
        *_ALWAYS["flow_design"],
        *_IF_ABSENT["from"],
        *_IF_ABSENT["to"],
    )
    if not is_whole and (parts := _ROLE.fullmatch(name)):
        name, role = parts[1], _ROLE_WORDS[parts[2].casefold()]
    folded = _folded(name)
    if re.fullmatch(_RATE, unit, re.IGNORECASE) or is_rate(unit):
        folded = next((meaning for meaning, own in _IF_A_RATE.items() if folded in own), folded)
    folded = next((meaning for meaning, own in _ALWAYS.items() if folded in own), folded)
    if folded == "flow_design":
        return Heading(FLOW, "design", unit)
    for prefix in (SIZE_PREFIX, PASSING_PREFIX):
        name = re.sub(rf"(?i)^{prefix[:-1]} ?: ?", prefix, name)
    return Heading(
        folded if folded in RESERVED else re.sub(r" ?@ ?(size:)?", "@", name), role, unit
    )


def _with_basis_moved(name: str, unit: str) -> tuple[str, str]:
    """In "flow wet (t/h)" or "CO2 by volume (%)", the basis belongs to the unit."""
    own, counted = measure_of(basis_apart(unit)[0]), BY_MOLE_OR_VOLUME.search(name)
    if own and own.follows_flow and counted and counted[0] != name.rstrip("."):
        unit = f"{'mol' if counted['mole'] else 'vol'} {unit}"
    bare, basis = basis_apart(name)
    whole = _folded(name)
    if not basis or whole in (WET, *_ALWAYS[WET], *_IF_ABSENT[FLOW], *_IF_A_RATE[WET]):
        return name, unit
    if _folded(bare) in (FLOW, *_IF_ABSENT[FLOW], MOISTURE, *_ALWAYS[MOISTURE]):
        return bare, unit if basis_apart(unit)[1] else f"{unit} {basis}".strip()
    return name, unit


def headings_of(header: Sequence[str]) -> list[Heading]:
    """Read a header. A synonym stands for a name only where the name itself is absent.

    >>> [own.name for own in headings_of(["Flujo", "De", "A", "Flujo (t/h)"])]
    ['stream', 'from', 'to', 'flow']
    """
    found = [heading_of(text) for text in header]
    names = [_folded(heading.base) for heading in found]

    def plain() -> set[str]:
        return {name for name, own in zip(names, found, strict=True) if not own.role}

    def rename(places: list[int], meaning: str) -> None:
        for place in places:
            found[place], names[place] = found[place]._replace(base=meaning), meaning

    for meaning, spellings in (_IF_ABSENT | {WATER: (), WET: ()}).items():
        present = plain()
        if meaning == "to" and any(_folded(text) in ("de", "desde") for text in header):
            spellings = (*spellings, "a")
        if meaning in present:  # the errors of "solids (t/h)" are headed "solids_sd"
            others = [name for name in _IF_A_RATE.get(meaning, ()) if name not in present]
        else:
            others = [name for name in spellings if name in present][:1]
        rename([place for place, name in enumerate(names) if name in others], meaning)
        either = [place for place, name in enumerate(names) if name in _STREAM_OR_FLOW]
        if meaning == "stream" and meaning not in plain():
            rename([p for p in either if not (found[p].unit or found[p].role)][:1], meaning)
        elif meaning == FLOW and meaning not in plain():
            rename(either, meaning)
    return found
