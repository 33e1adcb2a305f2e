"""From a plant's exports to the account of a span."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.errors import InputError
from flowsheet.inputs import InputFile
from flowsheet.io.timeseries.periods import Periods
from flowsheet.io.timeseries.reduced import FILLED, NOTED, Reduced
from flowsheet.model import Flowsheet
from flowsheet.production_calendar import date_text
from flowsheet.wording import counted, listing
from reconciliation.accounts.boundary import CLOSING, OPENING
from reconciliation.accounts.breakdown import Breakdown
from reconciliation.accounts.instruments import (
    about_drifts,
    calibrations_of,
    corrections_for,
    health_of,
)
from reconciliation.accounts.missing import fit_with_gaps_filled
from reconciliation.accounts.records import Account, Adjustment
from reconciliation.accounts.result import MetalAccount
from reconciliation.accounts.shift_readings import (
    ShiftReadings,
    shift_readings,
    with_exact_openings,
)
from reconciliation.accounts.span_fit import SpanFit, calibration_errors
from reconciliation.accounts.statements import Statements
from reconciliation.statistical_tests import global_test
from reconciliation.steady_state.result_tables import unknown_values

MOST_VARIABLES = 500_000
_CLEAR = 4.0  # standard deviations
_MOST_TOLD = 8  # treatments among the warnings
Stocks = Mapping[str, Mapping[str, float]]  # by closing stream and quantity


def can_have_account(sheet: Flowsheet) -> bool:
    return not (sheet.is_process or sheet.study.rates)


def fitted_span(table: ShiftReadings) -> SpanFit:
    if len(table.labels) * table.sheet.size > MOST_VARIABLES:
        raise InputError(
            f"the shifts of a span are solved together, up to {MOST_VARIABLES:,} variables. Take a "
            "shorter span.",
            table.sheet.name,
        )
    if np.isnan(table.values[:, table.has_column]).all():
        raise InputError("the span has no readings. Check its dates.", table.sheet.name)
    span = fit_with_gaps_filled(table)
    span.estimate(calibration_errors(table))
    return span


def metal_account(
    periods: Periods, *, opening: Stocks, correct_drift: bool, confidence: float, clock: Clock
) -> MetalAccount:
    """`opening` holds the stocks with which the span before was closed, if it was."""
    reduced, calendar = periods.series.reduced, periods.calendar
    assert reduced is not None
    table = shift_readings(periods, confidence=confidence)
    warnings = periods.warnings()
    if opening:
        table = with_exact_openings(table, _by_variable(table.sheet, opening))
    clock.tell(f"reconciling {counted(len(table.labels), 'shift')} together")
    span = fitted_span(table)
    health = health_of(span, confidence)
    if correct_drift and (corrections := corrections_for(span, health or ())):
        span.estimate(corrections)
    clock.tell("drawing up the account")
    books, name = Statements(span), "..".join(map(date_text, reduced.days))
    if not (books.accounted and books.signs):
        raise InputError(
            "nothing crosses the plant's boundary that every unit conserves, so it has no account. "
            "Leave 'from' empty for a feed, and 'to' for a product.",
            table.sheet.name,
        )
    names = [date_text(day) for day in calendar.days_of(reduced.whole_edges[:-1]).tolist()]
    days = {day: slice(names.index(day), names.index(day) + names.count(day)) for day in names}
    accounts = tuple(books.account(of, name, slice(0, len(names))) for of in books.accounted)
    shifts = {label: slice(shift, shift + 1) for shift, label in enumerate(table.labels)}
    breakdown = Breakdown(books, name, days, shifts)
    if not breakdown.has_sds(shifts):
        which = "shifts" if breakdown.has_sds(days) else "days and shifts"
        warnings.append(
            f"The plant is so large that its single {which} have no standard deviations."
        )
    start, end = calendar.labels(reduced.edges[[0, -1]].round())
    freedom = span.fit.global_test(confidence).degrees_of_freedom
    adjustments, calibrations = adjustments_of(table), calibrations_of(span, confidence)
    return MetalAccount(
        sheet=_with_study_listed(periods.sheet_on_record()),
        span=name,
        start=start,
        end=end,
        hours=float(reduced.edges[-1] - reduced.edges[0]) / 3600,
        warnings=(
            *_about_span(reduced, start, end),
            *_about_lines(books, accounts, shifts),
            *about_adjustments(adjustments),
            *about_drifts(calibrations),
            *warnings,
        ),
        accounts=accounts,
        global_test=global_test(span.objective, freedom, confidence) if freedom else None,
        calibrations=calibrations,
        health=health,
        adjustments=adjustments,
        zeros=table.zeros,
        closing_stocks=_closing_stocks(span),
        _by_period=breakdown,
    )


def _with_study_listed(sheet: Flowsheet) -> Flowsheet:
    """A study that only points at its table is an input too."""
    name, digests = sheet.description.study_name, dict(zip(sheet.files, sheet.digests, strict=True))
    digest = digests.get(Path(name).resolve())
    if digest is None or digest in [file.sha256 for file in sheet.inputs]:
        return sheet
    study = InputFile(name, None, "a study file", (), (), 0, sha256=digest)
    return replace(sheet, inputs=(*sheet.inputs, study))


def _by_variable(sheet: Flowsheet, stocks: Stocks) -> dict[int, float]:
    opening_of = {sheet.streams[stock.closing]: stock.opening for stock in sheet.study.stocks}
    if strays := [stream for stream in stocks if stream not in opening_of]:
        raise InputError(
            f"the span before closed with the stock {listing(strays)}, which this study lacks. "
            "Keep that stock, or start another ledger.",
            sheet.name,
        )
    return {
        int(sheet.layout[opening_of[stream], sheet.quantities.index(name)]): value
        for stream, values in stocks.items()
        for name, value in values.items()
        if name in sheet.quantities
    }


def _closing_stocks(span: SpanFit) -> Stocks:
    """A stock whose tonnes are known has an entry, with each of its assays that is."""
    sheet, is_unknown = span.table.sheet, unknown_values(span.fit.solution, span.fit.free)
    values = span.point[span.unrolled.variable[-1]] * span.unrolled.unit
    is_known = ~is_unknown[span.unrolled.variable[-1]]
    return {
        sheet.streams[stock.closing]: {
            quantity.name: float(values[variable])
            for quantity, variable in zip(
                sheet.quantities, sheet.layout[stock.closing], strict=True
            )
            if quantity.is_balanced and is_known[variable]
        }
        for stock in sheet.study.stocks
        if is_known[sheet.layout[stock.closing, 0]]
    }


def adjustments_of(table: ShiftReadings) -> tuple[Adjustment, ...]:
    return tuple(
        Adjustment(tag, table.labels[shift] if shift >= 0 else None, action, text)
        for tag, shift, action, text in sorted(table.treatments, key=lambda each: each.period)
    )


def about_adjustments(adjustments: tuple[Adjustment, ...]) -> Iterator[str]:
    shifts: dict[str, set[str | None]] = {}
    for each in (each for each in adjustments if each.action == FILLED):
        shifts.setdefault(each.tag, set()).add(each.shift)
    if shifts:
        tags = [f"{tag} ({counted(len(labels), 'shift')})" for tag, labels in shifts.items()]
        yield f"The account is provisional: estimates stand in for gaps in {listing(tags, 20)}."
    told = [
        each
        for each in adjustments
        if each.action != FILLED and (each.action != NOTED or not each.shift)
    ]
    for each in told[:_MOST_TOLD]:
        yield f"{each.tag}{f', {each.shift}' if each.shift else ''}: {each.text}."
    if len(told) > _MOST_TOLD:
        yield f"The report lists {len(told) - _MOST_TOLD:,} more such readings."


def _about_span(reduced: Reduced, start: str, end: str) -> Iterator[str]:
    if reduced.is_cut_short:
        yield (
            f"The exports cover only part of the span, from {start} to {end}. The account is of "
            "that time, and nothing is scaled up."
        )


def _about_lines(
    books: Statements, accounts: tuple[Account, ...], shifts: dict[str, slice]
) -> Iterator[str]:
    for of, account in zip(books.accounted, accounts, strict=True):
        name = of.name if of.is_metal else "the dry mass"
        unknown = [line.name for line in account.lines if line.reconciled is None]
        if {OPENING, CLOSING} & {*unknown}:
            yield f"The stocks of {name} are not known. Give a survey at the span's start."
        if flowing := [line for line in unknown if line not in (OPENING, CLOSING)]:
            gaps = [
                label
                for label, shift in shifts.items()
                for line in flowing
                if not books.sums.is_known(books.total(of, {line: 1}, shift, as_measured=False))
            ]
            yield (
                f"The readings don't give the {listing(flowing)} of {name} in "
                f"{counted(len(set(gaps)), 'shift')}, from {gaps[0]}, so there is no such total."
            )
    span = books.sums.span
    is_known = ~unknown_values(span.fit.solution, span.fit.free)
    for stream in books.boundary.closings.tolist():
        tonnes = books.sums.variables(slice(None), np.array([stream]), 0)[0]
        sd = np.sqrt(span.fit.free.precision.variance[tonnes])
        if (is_below := is_known[tonnes] & (span.point[tonnes] < -_CLEAR * sd) & (sd > 0)).any():
            yield (
                f"{books.sheet.streams[stream]} is clearly below 0 after the shift of "
                f"{list(shifts)[int(is_below.argmax())]}. Check the times of what left it."
            )
