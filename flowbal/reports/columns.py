"""The sentence that says how each column of a stream table was taken."""

from flowsheet.io.meaning.headings import unmarked
from flowsheet.io.meaning.kinds import read_as
from flowsheet.model import Flowsheet
from flowsheet.quantities import ABOUT_WATER, SIZES, Kind
from flowsheet.wording import listing

_TAKEN_AS = {
    "the flow": (Kind.FLOW,),
    "flows of phases": (Kind.PHASE_FLOW,),
    "component flows, balanced as they stand": (Kind.COMPONENT_FLOW,),
    "assays, balanced as flow × assay": (Kind.ASSAY,),
    "minerals": (Kind.MINERAL,),
    "temperatures, balanced as flow × temperature": (Kind.TEMPERATURE,),
    "states, from which heat or mass follows": (Kind.STATE,),
    "enthalpy, balanced as flow × enthalpy": (Kind.ENTHALPY,),
    "readings that are converted to the flow's basis": (Kind.CONVERTED_FLOW, Kind.CONVERTED_ASSAY),
    "water": ABOUT_WATER,
    "size distributions": SIZES,
    "shares in classes": (Kind.CLASS_SHARE,),
    "assays by class": (Kind.CLASS_ASSAY,),
}
_NOT_BALANCED = {
    ("property", "time", "unused"): "properties, carried along and not balanced",
    ("derived",): "worked out from the readings, and so not balanced",
}


def about_columns(sheet: Flowsheet) -> list[str]:
    """Return a line for each way in which columns were taken, unless there is only a bare flow."""
    every = [*sheet.quantities, *sheet.properties]
    if len(every) == 1 and not (every[0].unit_of_measure or sheet.other_columns):
        return _about_doubts(sheet)
    lines, in_phases = [], [q for q in every if q.phase and not q.is_amount]
    for taken_as, kinds in _TAKEN_AS.items():
        # Sizes are many, and their names leave no doubt.
        most = 3 if {*kinds} & {*SIZES, Kind.CLASS_SHARE, Kind.CLASS_ASSAY} else 30
        if labels := [own.label for own in every if own.kind in kinds and own not in in_phases]:
            lines.append(f"Taken as {taken_as}: {listing(labels, most)}.")
    for flow in dict.fromkeys(assay.carrier for assay in in_phases):
        labels = [assay.label for assay in in_phases if assay.carrier == flow]
        lines.append(f"Taken as assays, balanced as {flow} × assay: {listing(labels, 30)}.")
    for word, taken_as in _NOT_BALANCED.items():
        if labels := [
            own.label for own in every if own.kind == Kind.PROPERTY and read_as(own) in word
        ]:
            lines.append(f"Taken as {taken_as}: {listing(labels, 30)}.")
    if sheet.mineralogy.assays:
        lines.append(f"Converted to minerals: {listing(sheet.mineralogy.assays, 30)}.")
    if sheet.other_columns:
        lines.append(f"Kept, and not used: {listing([*map(unmarked, sheet.other_columns)])}.")
    return lines + _about_doubts(sheet)


def _about_doubts(sheet: Flowsheet) -> list[str]:
    """The plant's own spare columns are listed already, and a readings table's are warned of."""
    lines, carried = [], {own.name for own in sheet.properties}
    spare = [
        own.heading
        for file in sheet.inputs[1:]
        for own in file.columns
        if own.read_as in ("unused", "derived") and own.heading and own.name not in carried
    ]
    if spare:
        lines.append(f"Not used, of the other files: {listing([*dict.fromkeys(spare)])}.")
    doubts = [
        f"{own.heading} ({own.read_as})"
        for file in sheet.inputs
        for own in file.columns
        if own.doubtful
    ]
    if doubts:
        lines.append(f"In doubt: {listing(doubts)}. 'flowbal inspect' says why.")
    return lines
