"""The sentence that says how each column of a stream table was taken."""

from flowsheet.model import Flowsheet
from flowsheet.quantities import ABOUT_WATER, SIZES, Kind
from flowsheet.wording import listing

_TAKEN_AS = {
    "the flow": (Kind.FLOW,),
    "component flows, balanced as they stand": (Kind.COMPONENT_FLOW,),
    "assays, balanced as flow × assay": (Kind.ASSAY,),
    "minerals": (Kind.MINERAL,),
    "temperatures, balanced as flow × temperature": (Kind.TEMPERATURE,),
    "states, from which heat or mass follows": (Kind.STATE,),
    "enthalpy, balanced as flow × enthalpy": (Kind.ENTHALPY,),
    "readings that are converted to the flow's basis": (Kind.CONVERTED_FLOW, Kind.CONVERTED_ASSAY),
    "water": ABOUT_WATER,
    "size distributions": SIZES,
    "assays by size": (Kind.CLASS_ASSAY,),
    "properties, carried along and not balanced": (Kind.PROPERTY,),
}


def about_columns(sheet: Flowsheet) -> list[str]:
    """Return a line for each way in which columns were taken, unless there is only a bare flow."""
    every = [*sheet.quantities, *sheet.properties]
    if len(every) == 1 and not (every[0].unit_of_measure or sheet.other_columns):
        return []
    lines = []
    for taken_as, kinds in _TAKEN_AS.items():
        # Sizes are many, and their names leave no doubt.
        most = 3 if {*kinds} & {*SIZES, Kind.CLASS_ASSAY} else 30
        if labels := [own.label for own in every if own.kind in kinds]:
            lines.append(f"Taken as {taken_as}: {listing(labels, most)}.")
    if sheet.mineralogy.assays:
        lines.append(f"Converted to minerals: {listing(sheet.mineralogy.assays, 30)}.")
    if sheet.other_columns:
        lines.append(f"Kept, and not used: {listing(sheet.other_columns)}.")
    return lines
