"""A readings table on a plant: one row a period, one column an instrument."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError
from flowsheet.inputs import InputFile, ReadAs
from flowsheet.io.meaning.kinds import read_as
from flowsheet.io.meaning.overrides import not_found, require_found
from flowsheet.io.meaning.water import on_wet_mass
from flowsheet.io.stream_table.cells import BELOW_LIMIT_RULES, ERROR_ROLES, about_limits
from flowsheet.io.stream_table.readings import standard_deviation, tolerance
from flowsheet.io.timeseries.opening import open_series
from flowsheet.io.timeseries.options import SeriesOptions
from flowsheet.io.timeseries.table import Block, Data
from flowsheet.io.timeseries.units import (
    in_plant_units,
    with_moisture_on_wet_mass,
    with_period_length,
)
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, WET, Role
from flowsheet.readings import Readings
from flowsheet.resting import about_resting, rests_below_zero
from flowsheet.sieve_errors import with_retained_errors
from flowsheet.wording import counted, listing

Instrument = tuple[int, int]  # a variable, and which of its instruments, from 0


class Periods:
    """Several data sets on one plant. `sheet` has an instrument for each column of the table.

    An exact reading that has no column holds in every period, and so do the solids' density
    and, unless `exact_only`, a study's parameter.
    """

    def __init__(
        self,
        sheet: Flowsheet,
        data: Data,
        encoding: str | None = None,
        decimal: str | None = None,
        dates: str | None = None,
        exact_only: bool = False,
        every: str | None = None,
        *,
        allow_negative: bool = False,
    ) -> None:
        def tags() -> list[str]:
            return [*sheet.study.tags, *sheet.tags()]

        folded: dict[str, str | None] = {}
        for tag in tags():
            folded[tag.casefold()] = None if tag.casefold() in folded else tag

        def key_of(heading: str) -> Instrument | None:
            found = sheet.instrument_of(heading)
            found = found or sheet.instrument_of(folded.get(heading.casefold()) or "")
            is_bare = found and sheet.is_weighed_wet and not heading.endswith(f".{FLOW}")
            if found and is_bare and sheet.key(found[0])[1] == FLOW:
                return found[0] + sheet.quantities.index(WET), found[1]
            return found

        def read_as_of(key: Instrument) -> str:
            stream, name = sheet.key(key[0])
            return str(read_as(sheet.quantities[name]) if stream else ReadAs.PROPERTY)

        def flow_of(key: Instrument) -> Instrument | None:
            stream, quantity = divmod(key[0], len(sheet.quantities))
            is_share = key[0] < sheet.layout.size and not sheet.is_amount[quantity]
            return (int(sheet.carriers[stream, quantity]), 0) if is_share else None

        self._rule, self._below = sheet.description.options.below_limit or "half", 0
        self._share, self._spread, self._reach = BELOW_LIMIT_RULES.get(self._rule, (np.nan,) * 3)
        options = SeriesOptions(
            encoding=encoding,
            decimal=decimal,
            dates=dates,
            every=every,
            below_share=self._share,
            columns=sheet.column_meanings,
            codes=sheet.description.options.codes,
            read_as=read_as_of,
        )
        _require_named_streams(sheet)
        self.series = open_series(data, key_of, tags, options, flow_of)
        inputs = [*sheet.inputs, *self.series.inputs()]
        require_found(not_found(sheet.description.options.columns, inputs), inputs)
        old, columns = sheet.readings, self.series.columns
        own = _numbered(old)
        is_stated = sheet.quantities.places.get(Role.SOLIDS_DENSITY) == old.variable % len(
            sheet.quantities
        )
        lasting = (
            (old.sd == 0)
            | (is_stated & (old.row >= 0) & ~np.isnan(old.value))
            | ((old.row < 0) & ~np.isnan(old.value) & (not exact_only))
        )
        openings = sheet.layout[[stock.opening for stock in sheet.study.stocks]]
        opens = np.isin(old.variable, openings) & (not exact_only)
        lasting &= ~np.isin(old.variable, sheet.layout[sheet.study.stock_streams])
        self.keys = keys = sorted(
            {*columns, *(key for key, k in own.items() if lasting[k] or opens[k])}
        )
        self._opening = np.array(
            [old.value[own[k]] if k in own and opens[own[k]] else np.nan for k in keys]
        )
        place = {key: number for number, key in enumerate(keys)}
        self._places = [place[key] for key in columns]
        self._constant = np.array(
            [
                old.value[own[key]] if key not in columns and lasting[own[key]] else np.nan
                for key in keys
            ]
        )
        rows, self.stated = stated_errors(sheet, keys)
        row_of = {key: int(rows[place[key]]) for key in columns}
        sheet, self._factor, self._offset = in_plant_units(sheet, self.series, row_of)
        sheet = with_period_length(sheet, self.series)
        sheet, on_dry_mass = with_moisture_on_wet_mass(sheet, self.series)
        self._on_dry_mass, self._resting = [place[key] for key in on_dry_mass], set[int]()
        self._allow_negative = allow_negative
        renumbered = {own[key]: place[key] for key in keys if key in own}
        correlations = {
            (renumbered[a], renumbered[b]): coefficient
            for (a, b), coefficient in sheet.study.correlations.items()
            if a in renumbered and b in renumbered
        }
        variables = np.array([variable for variable, _ in keys], dtype=np.int64)
        self.sheet = replace(
            sheet,
            readings=Readings(
                variable=variables,
                value=self._constant,
                sd=self.stated["sd"],
                row=rows,
                tol=self.stated["tol"],
                rsd=self.stated["rsd"],
            ),
            study=replace(sheet.study, correlations=correlations),
            files=(*self.series.files, *sheet.files),
        )
        self._absent = [sheet.instrument(k) for key, k in own.items() if key not in place]

    @property
    def in_table(self) -> list[int]:
        """The readings that have a column."""
        return sorted(self._places)

    def _widened(self, block: Block) -> Block:
        values = np.tile(self._constant, (len(block.rows), 1))
        values[:, self._places] = block.values * self._factor + self._offset
        values[:, self._on_dry_mass] = on_wet_mass(values[:, self._on_dry_mass])
        if not self._allow_negative and (values < 0).any():
            is_resting = rests_below_zero(self.sheet, values, self.sd(values))
            self._resting.update(np.nonzero(is_resting)[1].tolist())
            values[is_resting] = 0.0
        limits = np.full(values.shape, np.nan)
        limits[:, self._places] = block.limits * self._factor
        if (is_below := ~np.isnan(limits)).any():
            values[is_below] = self._share * limits[is_below]
            self._below += int(is_below.sum())
        return replace(block, values=values, limits=limits)

    def blocks(self) -> Iterator[Block]:
        """Yield the periods in blocks, with a value for each of the sheet's readings."""
        return map(self._widened, self.series.blocks())

    def whole(self) -> Block:
        return self._widened(self.series.whole())

    def with_openings(self, values: Floats) -> Floats:
        """Give the first period the stream table's opening stocks, where it has none."""
        values = values.copy()
        values[0] = np.where(np.isnan(values[0]), self._opening, values[0])
        return values

    def sd(self, values: Floats, limits: Floats | None = None) -> Floats:
        """Return the readings' errors. One below a detection limit has the doubt in that added."""
        absolute = self.stated["sd"]
        if limits is not None and not np.isnan(limits).all():
            added = np.hypot(np.nan_to_num(absolute), self._spread * limits)
            absolute = np.where(np.isnan(added), absolute, added)
        rsd, cap, floor = (self.stated[part] for part in ("rsd", "cap", "floor"))
        return standard_deviation(values, absolute, rsd, cap, floor)

    def tol(self, values: Floats, limits: Floats | None = None) -> Floats:
        stated = tolerance(values, self.stated["tol"], self.stated["rtol"])
        if limits is None:
            return stated
        return np.where(np.isnan(limits), stated, np.nan_to_num(stated) + self._reach * limits)

    @property
    def held_for_long(self) -> list[int]:
        """The readings that stand through several periods, as a daily composite's do."""
        return [place for place, key in enumerate(self.keys) if key in self.series.slow]

    def inputs(self) -> tuple[InputFile, ...]:
        """Say how each table was read, once the periods have been. One may serve twice."""
        plant = {(file.file, file.worksheet): file for file in self.sheet.inputs}
        own = [file for file in self.series.inputs() if (file.file, file.worksheet) not in plant]
        return (*self.sheet.inputs, *own)

    def warnings(self) -> list[str]:
        found = [*self.sheet.warnings, *self.series.warnings()]
        if self._resting:
            names = [self.sheet.instrument(reading) for reading in sorted(self._resting)]
            found.append(f"{self.series.name}: {about_resting(names)}")
        if self._below:
            found.append(
                f"{self.series.name}: {counted(self._below, 'cell')} {about_limits(self._rule)}"
            )
        if self._absent:
            absent = listing(self._absent)
            found.append(f"{self.series.name}: no column for {absent}, so unmeasured throughout.")
        return found


def _require_named_streams(sheet: Flowsheet) -> None:
    if sheet.period_column and any(f"{name} (2)" in sheet.stream_numbers for name in sheet.streams):
        raise InputError(
            "parallel streams of one date can't be told apart. Add a column stream to name them.",
            sheet.origin.place(column=sheet.period_column),
        )


def with_readings(
    sheet: Flowsheet, values: Floats, sd: Floats, tol: Floats | None = None
) -> Flowsheet:
    """Return a plant with one period's readings."""
    readings = replace(sheet.readings, value=values, sd=sd, tol=sd * np.nan if tol is None else tol)
    return with_retained_errors(replace(sheet, readings=readings, warnings=()))


def _numbered(readings: Readings) -> dict[Instrument, int]:
    numbers = np.arange(len(readings)) - np.searchsorted(readings.variable, readings.variable)
    keys = zip(readings.variable.tolist(), numbers.tolist(), strict=True)
    return {key: reading for reading, key in enumerate(keys)}


def stated_errors(sheet: Flowsheet, keys: list[Instrument]) -> tuple[np.ndarray, dict[str, Floats]]:
    """Return each instrument's row in the stream table, and the parts of its error."""
    rows_of, old, own = defaultdict(list), sheet.readings, _numbered(sheet.readings)
    for row, stream in enumerate(sheet.table["stream"]):
        rows_of[stream].append(row)
    columns = {
        (q, r): sheet.column(f"{q}_{r}") for q in sheet.quantities.names for r in ERROR_ROLES
    }
    rows, stated = (
        np.full(len(keys), -1),
        {role: np.full(len(keys), np.nan) for role in (*ERROR_ROLES, "floor")},
    )
    for place, key in enumerate(keys):
        stream, quantity = sheet.key(key[0])
        if stream is None:
            for role, value in sheet.study.errors.get(
                key, sheet.study.errors.get((key[0], 0), {})
            ).items():
                stated[role][place] = value
            continue
        rows[place] = old.row[own[key]] if key in own else rows_of[stream][: key[1] + 1][-1]
        for role in ERROR_ROLES:
            stated[role][place] = columns[quantity, role][rows[place]]
        for part, by_row in sheet.modelled_errors.get(quantity, {}).items():
            if np.isnan(stated[part][place]):
                stated[part][place] = by_row[rows[place]]
        rsd = sheet.description.options.rsd
        if rsd is not None and np.isnan([stated["sd"][place], stated["rsd"][place]]).all():
            stated["rsd"][place] = rsd
    return rows, stated
