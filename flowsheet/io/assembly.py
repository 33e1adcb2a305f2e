"""From a plant's description to its flowsheet: the table first, and then the study on top of it."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flowsheet.description import CODE_MEANINGS, READING_OPTIONS, Description, ReadingOptions
from flowsheet.errors import InputError, Origin
from flowsheet.graph import ENDS
from flowsheet.io.confinement import require_readable
from flowsheet.io.frames_and_graphs import cell_text
from flowsheet.io.meaning.headings import heading_of
from flowsheet.io.meaning.overrides import not_found, require_found
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.stream_table.build import build_flowsheet
from flowsheet.io.stream_table.layouts import read_grid
from flowsheet.io.stream_table.parsing import StudyHints
from flowsheet.io.stream_table.tidying import tidied
from flowsheet.io.study.build import STUDY_KEYS, add_study, declares_variables
from flowsheet.io.study.compositions import whole_composition
from flowsheet.io.study.document import Section, check_format, parse_document, read_document
from flowsheet.io.study.hints import check_declared, hints_of
from flowsheet.io.tables.grid import Grid
from flowsheet.model import Flowsheet
from flowsheet.network import Network
from flowsheet.quantities import FLOW, Kind, Quantities, Quantity
from flowsheet.readings import Readings
from flowsheet.wording import listing

TABLE_KEYS = ("table", *READING_OPTIONS)  # those of a study file that are about its table
_LISTS = ("ignore", "outside", "data")  # to which the options add
_MAPPINGS = ("columns", "codes")
_OF_READINGS = (
    *("time", "date", "shift", "tag", "value", "quality", "unit", "unused"),
    *("sample", "analyte", "qualifier"),
)


def assembled(grid: Grid | None, options: ReadingOptions, study: Section) -> Flowsheet:
    """Return the plant of a table's cells and a study's sections. Either may be missing."""
    check_format(study)
    study.allow(STUDY_KEYS)
    digests: dict[Path, str] = {}
    hints = hints_of(study) if grid else StudyHints()
    grid = grid and tidied(grid, options, hints.setting)
    if grid and options.data:
        from flowsheet.io.data_files.merging import with_data

        grid, digests = with_data(grid, options, hints.setting)
    inputs = grid.inputs if grid else ()
    waiting = not_found(options.columns, inputs)
    streams = grid.columns[OpenTable(grid).place_of("stream") or 0] if grid and waiting else ()
    require_found(
        [own for own in waiting if not _may_be_of_readings(waiting[own], streams, study)], inputs
    )
    description = Description(
        table=None,
        options=replace(options, data=(), layout=None, columns=waiting),
        study=copy.deepcopy(study.value or {}),
        study_text=study.source,
        study_name=study.file,
    )
    if grid is None or (not grid.origin.rows and declares_variables(study)):
        sheet = _without_streams(description, grid.origin if grid else Origin(study.file))
    else:
        sheet = build_flowsheet(grid, description, hints)
        if formulas := whole_composition(sheet, hints):
            study = Section(
                {**(study.value or {}), "complete": True, "species": formulas}, study.file
            )
            sheet = build_flowsheet(grid, description, hints_of(study))
            said = f"{sheet.name}: the shares make up each stream, so they take the flow's basis."
            sheet = replace(sheet, warnings=(*sheet.warnings, said))
    sheet = replace(
        sheet,
        files=tuple(digests),
        digests=tuple(digests.values()),
        column_meanings=options.columns,
    )
    if not study.value:
        return sheet
    check_declared(sheet, study)
    return add_study(sheet, study, options.rsd)


def _may_be_of_readings(meaning: str, streams: Collection[str], study: Section) -> bool:
    """Tell whether a heading that no table has may yet be in a readings table, by its meaning."""
    name = heading_of(meaning).name
    is_tag = name in streams or "." in name or "#" in name or declares_variables(study)
    return is_tag or name.casefold() in _OF_READINGS or bool(study["tags"])


class StoredPlant(NamedTuple):
    """What a plant's files hold, before any of it is checked."""

    grid: Grid | None
    options: ReadingOptions
    study: Section
    digests: dict[Path, str]  # each file's SHA-256: the table, then the study
    warnings: Sequence[str] = ()

    def flowsheet(self) -> Flowsheet:
        sheet = assembled(self.grid, self.options, self.study)
        return replace(
            sheet,
            files=(*sheet.files, *self.digests),
            digests=(*sheet.digests, *self.digests.values()),
            warnings=(*self.warnings, *sheet.warnings),
        )


def stored_plant(path: Path, options: ReadingOptions) -> StoredPlant:
    """Open a study file or a stream table. The options take precedence over the file's settings."""
    if path.suffix.casefold() == ".toml":
        return _stored_study(path, options)
    grid, study = read_grid(path, options), Section(None, "the study")
    if grid.study_text is not None:  # a saved workbook may hold one
        study, options = split_study(parse_document(grid.study_text, str(path)), options)
    return StoredPlant(grid, options, study, {path.resolve(): grid.digest})


def _stored_study(path: Path, options: ReadingOptions) -> StoredPlant:
    document, warnings = read_document(path)
    study, options = split_study(document, options)
    grid, digests = None, {path.resolve(): document.digest}
    if isinstance(document["table"].value, dict):
        grid = _inline_grid(document["table"])
    elif document["table"]:
        require_readable(table := path.parent / document["table"].text().replace("\\", "/"))
        if not table.is_file():
            document["table"].fail(f"there is no file {table}. Give its path from this folder.")
        grid = read_grid(table, options)
        digests = {table.resolve(): grid.digest} | digests
        if grid.study_text is not None:
            warnings.append(f"{table}: the study in this workbook gives way to {path.name}.")
    elif not declares_variables(document):
        document.fail('there is nothing to balance. Add table = "plant.csv", or [variables].')
    return StoredPlant(grid, options, study, digests, warnings)


def split_study(document: Section, options: ReadingOptions) -> tuple[Section, ReadingOptions]:
    """Return a study's own sections, and the options with what it adds to them."""
    check_format(document)
    document.allow(STUDY_KEYS + TABLE_KEYS)
    lists = {key: [entry.text() for entry in document[key].items()] for key in _LISTS}
    folder = Path(document.file).parent
    for _, entry in document["codes"].entries():
        if entry.text() not in CODE_MEANINGS:
            entry.fail(f"choose from {listing(CODE_MEANINGS)}.")
    options = replace(
        options,
        ignore=dict.fromkeys([*options.ignore, *lists["ignore"]]).keys(),
        outside=dict.fromkeys([*options.outside, *lists["outside"]]).keys(),
        data=[*(folder / name.replace("\\", "/") for name in lists["data"]), *options.data],
        **{
            key: {name: entry.text() for name, entry in document[key].entries()}
            | getattr(options, key)
            for key in _MAPPINGS
        },
    )
    readers = {"rsd": Section.number, "replicates": Section.flag}
    for name in READING_OPTIONS:
        if (
            name not in (*_LISTS, *_MAPPINGS)
            and (entry := document[name])
            and not getattr(options, name)
        ):
            value = readers.get(name, Section.text)(entry)  # type: ignore[operator]
            try:
                options = replace(options, **{name: value})
            except InputError as error:
                entry.fail(str(error))
    study = Section({k: v for k, v in document.value.items() if k not in TABLE_KEYS}, document.file)
    study.source = document.source
    return study, options


def _inline_grid(table: Section) -> Grid:
    """Read a table that a study holds itself, as `columns` and `rows`."""
    table.allow(("columns", "rows"))
    header = [column.text() for column in table["columns"].items()]
    rows = table["rows"].items()
    for row in rows:
        is_flat = isinstance(row.value, list) and not any(
            isinstance(c, list | dict) for c in row.value
        )
        if not is_flat or len(row.value) != len(header):
            row.fail(f'give a list of {len(header)} cells, with "" for an empty one.')
    columns = [[cell_text(row.value[place]) for row in rows] for place in range(len(header))]
    return Grid(header, columns, Origin(table.file, range(1, len(rows) + 1), "table row"), ".")


def _without_streams(description: Description, origin: Origin) -> Flowsheet:
    """Return the empty plant, for a study that has only its own variables."""
    numbers, values = np.zeros(0, dtype=np.int64), np.zeros(0)
    return Flowsheet(
        description=description,
        network=Network(streams=(), units=(), source=numbers, target=numbers),
        quantities=Quantities([Quantity(FLOW, Kind.FLOW)]),
        readings=Readings(numbers, values, sd=values, row=numbers, tol=values, rsd=values),
        minimum=values,
        maximum=values,
        origin=origin,
        stream_of_row=numbers,
        table={name: [] for name in ENDS},
    )
