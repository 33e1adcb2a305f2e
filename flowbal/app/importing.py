"""A user's file as an open study. One with faulty cells opens too, so that they can be mended."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from flowbal.app.edits.decimals import DecimalQuestion, with_points
from flowbal.app.open_study import STUDY, OpenStudy
from flowbal.reports.drawing.placing import with_all_placed
from flowsheet.description import Description, ReadingOptions
from flowsheet.errors import InputError
from flowsheet.graph import ENDS
from flowsheet.inputs import InputFile
from flowsheet.io.assembly import StoredPlant, split_study, stored_plant
from flowsheet.io.data_files.merging import with_data
from flowsheet.io.meaning.headings import headings_of
from flowsheet.io.meaning.overrides import not_found
from flowsheet.io.stream_table.tidying import tidied
from flowsheet.io.study.document import check_format, parse_document
from flowsheet.io.study.positions import read_positions
from flowsheet.io.study.writing import study_text, text_of
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import check_mark
from flowsheet.study import Positions


class Imported(NamedTuple):
    study: OpenStudy
    warnings: list[str]
    inputs: tuple[InputFile, ...]  # how the files were read


def imported(path: Path, options: ReadingOptions) -> Imported:
    """Return a stream table or a study file, laid out."""
    stored = stored_plant(path, options)
    check_format(stored.study)
    grid, warnings = _cells_of(stored)
    inputs = grid.inputs if grid else ()
    waiting = not_found(stored.options.columns, inputs)
    description = Description(
        table=None,
        options=replace(stored.options, data=(), layout=None, columns=waiting),
        study=stored.study.value or {},
        study_text=stored.study.source,
    )
    document = tomlkit.parse(study_text(description, with_table=False))
    document.pop("positions", None)
    study = OpenStudy(
        text=text_of(document).strip() + "\n",
        positions=read_positions(stored.study["positions"]) or Positions({}, {}),
    )
    return Imported(_with_table(study, grid) if grid else study, warnings, inputs)


def with_data_files(study: OpenStudy, paths: Sequence[Path], options: ReadingOptions) -> Imported:
    """Enter the readings of other tables, matched by stream."""
    if not study.rows:
        raise InputError("Draw or open the flowsheet first. Data are matched to its streams.")
    stated: dict[str, Any] = split_study(parse_document(study.text, STUDY), options)[1].stated()
    grid, _ = with_data(Grid.of(study.table("the table")), ReadingOptions(**stated, data=paths))
    return Imported(_with_table(study, grid), list(grid.warnings), grid.inputs)


def _cells_of(stored: StoredPlant) -> tuple[Grid | None, list[str]]:
    """A sound plant gives its own cells. A faulty one's are taken as far as they are certain."""
    try:
        sheet = stored.flowsheet()
    except InputError as error:
        refusal = error
    else:
        told = tuple(text for text, _, _ in sheet.remarks_on_cells)  # which every balance repeats
        warnings = [warning for warning in sheet.warnings if not warning.endswith(told)]
        table = sheet.description.table
        return replace(Grid.of(table), inputs=sheet.inputs) if table else None, warnings
    if stored.grid is None:
        return None, list(stored.warnings)
    grid, _ = with_data(tidied(stored.grid, stored.options), stored.options)
    names = [heading.name for heading in headings_of(grid.header)]
    if grid.problems or not set(ENDS) <= set(names):  # such as cells that are out of line
        raise refusal
    numeric = [place for place, name in enumerate(names) if name not in ENDS]
    try:
        usual = "," if grid.separator == ";" else "."
        respelt, _ = with_points(
            [grid.columns[p] for p in numeric], check_mark(grid.decimal), usual
        )
    except DecimalQuestion:
        raise refusal from None
    columns = dict(enumerate(grid.columns)) | dict(zip(numeric, respelt, strict=True))
    return replace(grid, columns=list(columns.values())), list(grid.warnings)


def _with_table(study: OpenStudy, grid: Grid) -> OpenStudy:
    """Put the stream and its ends first, and drop the empty columns that have no name."""
    names = [heading.name for heading in headings_of(grid.header)]
    ends = [names.index(name) for name in ENDS]
    others = [
        place
        for place, heading in enumerate(grid.header)
        if place not in ends and (heading or any(grid.columns[place]))
    ]
    study = replace(
        study,
        header=(*ENDS, *(grid.header[place] for place in others)),
        rows=tuple(zip(*(grid.columns[place] for place in ends + others), strict=True)),
    )
    return replace(study, positions=with_all_placed(study.links, study.positions))
