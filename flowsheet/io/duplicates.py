"""A table of duplicates: a row for each analysis, of a sample, of a target."""

import os
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.description import ReadingOptions
from flowsheet.errors import InputError, Log, Origin
from flowsheet.inputs import InputFile, ReadAs, SkippedRow, SkippedRows
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.meaning.codes import about_codes, codes_for_no_reading
from flowsheet.io.meaning.columns import Setting, explain, opened
from flowsheet.io.meaning.headings import heading_of, is_unit, mark_of, with_unit
from flowsheet.io.meaning.kinds import no_material
from flowsheet.io.meaning.overrides import Overrides, advice, not_found, require_found
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.totals import BY_LABEL, is_total_label
from flowsheet.io.meaning.words import words_of
from flowsheet.io.stream_table.network import folded
from flowsheet.io.tables.grid import Grid, square
from flowsheet.io.tables.numbers import (
    as_limit,
    is_blank,
    looks_numeric,
    parse_column,
    with_unit_apart,
)
from flowsheet.io.tables.rows import Row, Source, open_source, path_and_worksheet
from flowsheet.wording import listing

# In the order of preference.
_TARGET = (
    *("target", "sampling target", "target id", "location", "site", "lot", "stream"),
    *("objetivo", "alvo", "cible", "lugar", "local", "lote", "corriente", "corrente"),
)
_SAMPLE = (
    *("sample", "sample id", "sample no", "sample name", "duplicate", "cut"),
    *("muestra", "amostra", "echantillon"),
)
_LABELS = (
    *_TARGET,
    *_SAMPLE,
    *("analysis", "analysis no", "replicate", "rep", "repeat", "determination", "run", "split"),
    *("analisis", "analise", "analyse", "replica", "repeticion"),
)
_MOST_BYTES = 200 << 20


class Analyses(NamedTuple):
    name: str
    unit_of_measure: str | None
    values: Floats  # by row; NaN where there is none


@dataclass(frozen=True)
class DuplicatesTable:
    """`target` and `sample` number each row's. Samples are numbered across the targets."""

    name: str
    files: tuple[Path, ...]
    target: Ints
    sample: Ints
    target_names: list[str]
    assays: list[Analyses]
    warnings: list[str]
    account: InputFile


def _names(header: Row) -> list[str]:
    return [words_of(heading_of(cell).base) for cell in header]


def _score(header: Row) -> int:
    names = set(_names(header))
    return 2 * bool(names & {*_TARGET}) + bool(names & {*_SAMPLE})


def _opened(data: Any, options: ReadingOptions) -> tuple[Source, tuple[Path, ...]]:
    if hasattr(data, "columns"):
        return frame_to_source(data.reset_index(drop=not any(data.index.names))), ()
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Expected a path or a DataFrame, not a {type(data).__name__}.")
    path, worksheet = path_and_worksheet(data)

    def score(cells: Row) -> int:
        return _score(Overrides(options.columns).reading(cells))

    sheet = worksheet or options.sheet
    source = open_source(path, options.encoding, options.decimal, sheet, score, _MOST_BYTES)
    return source, (path.resolve(),)


def _grid_of(source: Source) -> Grid:
    header, body = source.header, [(n, [*map(str.strip, row)]) for n, row in source.body()]
    has_units = (
        bool(body) and all(map(is_unit, body[0][1])) and not any(map(looks_numeric, body[0][1]))
    )
    if has_units:
        units = [*body.pop(0)[1], *[""] * len(header)]
        header = [with_unit(text, unit) for text, unit in zip(header, units, strict=False)]
    totals = {n for n, row in body if is_total_label(next(filter(None, row), ""))}
    rows: list[Row] = [row for number, row in body if number not in totals]
    log = Log(Origin(source.name, [number for number, _ in body if number not in totals]))
    square(rows, header, log)
    return Grid(
        header=header,
        columns=[[row[place] for row in rows] for place in range(len(header))],
        origin=log.origin,
        decimal=source.decimal,
        separator=source.separator,
        warnings=[
            *source.warnings,
            *(f"{source.name}, row {n}: skipped, as {BY_LABEL}." for n in sorted(totals)),
        ],
        problems=log.problems,
        has_row_of_units=has_units,
        skipped=[*source.title_rows(), *(SkippedRow(number, BY_LABEL) for number in totals)],
    )


def read_duplicates(data: Any, options: ReadingOptions) -> DuplicatesTable:
    """An empty cell under the target or the sample repeats the one above it."""
    source, files = _opened(data, options)
    overrides, grid = Overrides(options.columns), _grid_of(source)
    table, count = opened(grid, overrides), len(grid.origin.rows)
    names = _names(table.header)
    keys = [next((names.index(n) for n in own if n in names), -1) for own in (_TARGET, _SAMPLE)]
    if -1 in keys or not count:
        raise InputError(
            "duplicates need the columns 'target' and 'sample', one for each assay, and a row for "
            f"each analysis. The columns are {listing(source.header, 20) or 'not named'}. To say "
            f"which they are, use {advice({'HEADING': 'target'})}.",
            source.name,
        )
    columns = list(table.columns)
    for place in table.in_use():
        name, _, unit = table.headings[place]
        word = (
            ReadAs.STREAM if place == keys[0] else ReadAs.TAG if names[place] in _LABELS else None
        )
        word = word or (None if mark_of(table.header[place]) else no_material(name, unit))
        if word and word != ReadAs.PROPERTY:  # a density's scatter is as useful as an assay's
            table.set_aside(place, word, "by its heading")
    explain(table, options, Setting(from_laboratory=True))
    log = Log(grid.origin)
    log.warnings, log.problems = list(table.grid().warnings), list(table.grid().problems)
    targets, samples = (_filled_down(columns[key]) for key in keys)
    if not (targets[0] and samples[0]):
        log.problem("the first analysis must name its target and its sample.", 0)
    assays = [_analyses(table, place, log) for place in table.readings()]
    for name in {own.name for own in assays if sum(own.name == other.name for other in assays) > 1}:
        log.problem("two columns have this name. Put repeated analyses on rows.", column=name)
    if not assays:
        log.problem("there is no column of numbers. Add one for each assay.")
    log.check()
    account = InputFile.of(
        source.name,
        layout="a row for each analysis",
        columns=[replace(own, read_as=own.read_as or "unused") for own in table.account()],
        skipped=SkippedRows(grid.skipped),
        overridden=overrides.used,
    )
    require_found(not_found(options.columns, [account]), [account])
    _, first, target = np.unique(np.array(targets), return_index=True, return_inverse=True)
    labels = np.unique(np.array(samples), return_inverse=True)[1]
    return DuplicatesTable(
        name=Path(source.name).name,
        files=files,
        target=target,
        sample=np.unique(target * count + labels, return_inverse=True)[1],
        target_names=[columns[keys[0]][row] for row in first.tolist()],
        assays=assays,
        warnings=log.warnings,
        account=account,
    )


def _filled_down(cells: list[str]) -> list[str]:
    names = [folded(cell) for cell in cells]
    return list(accumulate(names, lambda above, own: own or above, initial=""))[1:]


def _analyses(table: OpenTable, place: int, log: Log) -> Analyses:
    heading, text, cells = table.headings[place], table.typed[place], table.columns[place]
    table.note(place, ReadAs.ASSAY, "")
    if (answers := table.place_of(f"{heading.name}_measured")) is not None:
        flagged = [row for row, answer in enumerate(table.columns[answers]) if answer == "no"]
        cells = ["" if row in flagged else cell for row, cell in enumerate(cells)]
        log.warn("this is flagged, and is left out.", flagged, text)
    if below := [row for row, cell in enumerate(cells) if as_limit(cell)]:
        log.warn("below a detection limit, so it shows no scatter, and is left out.", below, text)
    parts = [("", "") if as_limit(cell) else with_unit_apart(cell) for cell in cells]
    stated = {own or heading.unit for number, own in parts if not is_blank(number)}
    if len(stated) > 1:
        log.problem("the cells have different units. State one, in the heading.", column=text)
    values = parse_column([number for number, _ in parts], text, table.mark, log)
    if codes := np.flatnonzero(codes_for_no_reading(values)).tolist():
        log.warn(about_codes([cells[codes[0]]]), codes, text)
        values[codes] = np.nan
    return Analyses(heading.name, next(iter(stated), "") or None, values)
