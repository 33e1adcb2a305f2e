"""A readings table on a plant: one row a period, one column an instrument."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Place
from flowsheet.inputs import InputFile, ReadAs
from flowsheet.io.meaning.kinds import read_as
from flowsheet.io.meaning.overrides import not_found, require_found
from flowsheet.io.meaning.water import on_wet_mass
from flowsheet.io.stream_table.cells import BELOW_LIMIT_RULES, ERROR_ROLES, about_limits
from flowsheet.io.stream_table.readings import standard_deviation, tolerance
from flowsheet.io.timeseries.averaging import period_seconds
from flowsheet.io.timeseries.opening import open_series
from flowsheet.io.timeseries.options import PeriodPlan, SeriesOptions
from flowsheet.io.timeseries.table import Block, Data
from flowsheet.io.timeseries.tag_facts import Instrument, facts_of
from flowsheet.io.timeseries.units import (
    in_plant_units,
    with_moisture_on_wet_mass,
    with_period_length,
)
from flowsheet.model import Flowsheet
from flowsheet.production_calendar import Calendar
from flowsheet.quantities import FLOW, WET, Role
from flowsheet.readings import Readings
from flowsheet.resting import TARE, about_resting, rests_below_zero, share_of_running
from flowsheet.sieve_errors import with_retained_errors
from flowsheet.wording import counted, listing

SHIFT = "shift"


class Periods:
    """Several data sets on one plant. `sheet` has an instrument for each column of the table.

    An exact reading that has no column holds in every period, and so do the solids' density
    and, unless `exact_only`, a study's parameter. `every` is a length of time, or "shift" for the
    calendar's shifts, perhaps of some production `days` alone.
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
        days: tuple[float, float] | None = None,
    ) -> None:
        def tags() -> list[str]:
            return [*sheet.study.tags, *sheet.tags()]

        folded: dict[str, str | None] = {}
        for tag in tags():
            folded[tag.casefold()] = None if tag.casefold() in folded else tag

        @lru_cache(10_000)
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

        self._rule, self._below = sheet.description.options.below_limit or "half", 0
        self._share, self._spread, self._reach = BELOW_LIMIT_RULES.get(self._rule, (np.nan,) * 3)
        self.calendar, plan = sheet.study.calendar or Calendar(), None
        if every is None and sheet.study.tag_kinds and not exact_only:
            every = SHIFT  # a totaliser's row, or a lot's, is no period
        if every is not None:
            length = None if every == SHIFT else period_seconds(every)
            plan = PeriodPlan(self.calendar, length, facts_of(sheet, key_of), days)
        options = SeriesOptions(
            encoding=encoding,
            decimal=decimal,
            dates=dates,
            plan=plan,
            below_share=self._share,
            columns=sheet.column_meanings,
            codes=sheet.description.options.codes,
            read_as=read_as_of,
        )
        _require_named_streams(sheet)
        self.series = open_series(data, key_of, tags, options)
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
        sheet = with_period_length(sheet, self.series, is_by_shift=every == SHIFT)
        sheet, on_dry_mass = with_moisture_on_wet_mass(sheet, self.series)
        self._on_dry_mass, self._resting = [place[key] for key in on_dry_mass], set[int]()
        self._allow_negative, self._empty_belts = allow_negative, set[int]()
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
            readings_files=tuple(self.series.files),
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
        self._zero_empty_belts(values)
        limits = np.full(values.shape, np.nan)
        limits[:, self._places] = block.limits * self._factor
        if (is_below := ~np.isnan(limits)).any():
            values[is_below] = self._share * limits[is_below]
            self._below += int(is_below.sum())
        return replace(block, values=values, limits=limits)

    @cached_property
    def meters(self) -> list[int]:
        """The readings of flows that have a column. A stock is no flow."""
        sheet = self.sheet
        flows = np.delete(sheet.layout[:, sheet.is_amount], sheet.study.stock_streams, axis=0)
        return [place for place in self.in_table if sheet.readings.variable[place] in flows]

    def _zero_empty_belts(self, values: Floats) -> None:
        """Where most meters read 0 and the rest next to nothing, the whole plant is stopped."""
        read = values[:, self.meters]
        rows = np.flatnonzero(
            2 * (read == 0).sum(axis=1) >= np.maximum((~np.isnan(read)).sum(axis=1), 2)
        )
        if not len(rows):
            return
        shares = np.array([share_of_running(column[rows], column) for column in read.T]).T
        is_tare = (shares > 0) & ~(shares > TARE).any(axis=1, keepdims=True)
        for row, column in np.argwhere(is_tare).tolist():
            values[rows[row], self.meters[column]] = 0.0
            self._empty_belts.add(self.meters[column])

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
        slow = self.series.reduced.slow if self.series.reduced else set()
        return [place for place, key in enumerate(self.keys) if key in slow]

    def inputs(self) -> tuple[InputFile, ...]:
        """Say how each table was read, once the periods have been. One may serve twice."""
        plant = {(file.file, file.worksheet): file for file in self.sheet.inputs}
        own = [file for file in self.series.inputs() if (file.file, file.worksheet) not in plant]
        return (*self.sheet.inputs, *own)

    def sheet_on_record(self) -> Flowsheet:
        """Return the plant with how every table was read, and the SHA-256 of each."""

        def path_of(name: str) -> Path:
            return Path(Place.of(name).file or "").resolve()

        digests = dict(
            zip(self.sheet.files[len(self.series.files) :], self.sheet.digests, strict=True)
        )
        digests |= {path_of(source.name): source.digest() for source in self.series.sources}
        inputs = [
            replace(file, sha256=digests.get(path_of(file.file)) or None) for file in self.inputs()
        ]
        every = tuple(digests[path] for path in self.sheet.files)
        return replace(self.sheet, warnings=(), inputs=tuple(inputs), digests=every)

    def warnings(self) -> list[str]:
        found = [*self.sheet.warnings, *self.series.warnings()]
        if self._resting:
            names = [self.sheet.instrument(reading) for reading in sorted(self._resting)]
            found.append(f"{self.series.name}: {about_resting(names)}")
        if self._empty_belts:
            names = [self.sheet.instrument(reading) for reading in sorted(self._empty_belts)]
            found.append(
                f"{self.series.name}: next to nothing while the other meters read 0, and so taken "
                f"as a stop: {listing(names)}."
            )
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
        {role: np.full(len(keys), np.nan) for role in (*ERROR_ROLES, "floor", "calibration")},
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
    for (
        stock
    ) in sheet.study.stocks:  # one survey gives both, so an opening has the closing's errors
        shift = (stock.closing - stock.opening) * len(sheet.quantities)
        for place, (variable, number) in enumerate(keys):
            is_unstated = np.isnan([stated["sd"][place], stated["rsd"][place]]).all()
            if (
                variable in sheet.layout[stock.opening]
                and is_unstated
                and (variable + shift, number) in keys
            ):
                for by_place in stated.values():
                    by_place[place] = by_place[keys.index((variable + shift, number))]
    return rows, stated
