"""The month-end report: the account, its checks, the instruments, and all that was filled in."""

from collections.abc import Iterator
from dataclasses import replace

from flowbal.reports.content import Content, Row, Table, unit_of, zeros_met
from flowbal.reports.number_formats import rounded, short
from flowbal.reports.subjects.accounts import (
    about_accounts,
    account_tables,
    has_lasting_errors,
    name_of,
    notes_on_accounts,
    recovery_table,
    sources_of_doubt,
)
from flowbal.reports.subjects.instruments import about_ailment, health_table, how_often
from flowbal.reports.subjects.verdict import test_line
from flowsheet.wording import counted, listing
from reconciliation.accounts.records import Account
from reconciliation.accounts.result import MetalAccount

_BY_CHANCE = 1.96  # standard deviations


def _first_page(result: MetalAccount) -> Content:
    restatements = Table("Restatements", [dict(vars(each)) for each in result.restatements])
    return Content(
        title=f"Account of {result.sheet.name}, {result.start} to {result.end}: "
        f"{counted(result.count, 'shift')}, {result.hours:,.6g} h",
        verdict=list(_verdict(result)),
        warnings=result.warnings,
        tables=[*account_tables(result)[:2], restatements],
        notes=list(notes_on_accounts(result)),
    )


def content(result: MetalAccount) -> Content:
    first, doubts = _first_page(result), account_tables(result)[2]
    plots = [
        ("Unaccounted, summed through the span (CUSUM)", "cusum", result.cusum),
        ("Recovery by day", "recovery", result.recoveries),
        ("Bias over time", "health", result.health),
    ]
    return replace(
        first,
        tables=[
            *first.tables,
            _corrections(result),
            health_table(result),
            Table(
                "Filled, excluded or noted",
                [vars(each) | {"shift": each.shift or ""} for each in result.adjustments],
            ),
            doubts,
            _by_period(result, "day", result.days),
            replace(recovery_table(result), title="Recovery by day"),
            Table("CUSUM", [dict(vars(each)) for each in result.cusum], on_screen=False),
            replace(_by_period(result, "shift", result.shifts), on_screen=False),
            Table("Ledger", [vars(each) | {"reason": each.reason or ""} for each in result.ledger]),
        ],
        plots=[(caption, result, kind) for caption, kind, is_there in plots if is_there],
    )


def brief_content(result: MetalAccount) -> Content:
    steps = [*sources_of_doubt(result)]
    if not has_lasting_errors(result):
        steps.insert(
            0,
            "Most of a month's error is calibration, and the study states none, so these sds are "
            "too small. Add it under [errors], as in flow = { calibration = 1 }.",
        )
    steps.append("`details=True` shows the days. A .html or .xlsx file has the whole report.")
    return replace(_first_page(result), next_steps=steps)


def _verdict(result: MetalAccount) -> Iterator[str]:
    yield from _standing(result)
    yield from about_accounts(result)
    yield from filter(None, map(_about_heads, result.accounts[:4]))
    corrected = {each.tag for each in result.calibrations if each.drift_corrected}
    for ailment in result.health or ():
        said = about_ailment(ailment, unit_of(result.sheet, ailment.tag))
        done = "corrects" if ailment.tag in corrected else "does not correct"
        yield f"{said} The account {done} that."
    due = [
        f"{each.tag} (× {each.factor:.3f})"
        for each in result.calibrations
        if each.recalibrate and not each.drift_corrected
    ]
    if due:
        yield f"To recalibrate, with the factor that corrects each: {listing(due, 10)}."
    elif result.calibrations and not result.health:
        yield "No instrument is clearly out of calibration."
    yield from zeros_met([(how_often(each), each.taken_as) for each in result.zeros], result.sheet)
    if result.global_test:
        yield f"Global test {test_line(result.global_test)}."
    else:
        yield "Nothing can be checked: the readings have no redundancy."


def _standing(result: MetalAccount) -> Iterator[str]:
    if result.closed:
        entry = [each for each in result.ledger if each.span == result.span][-1]
        how = "Closed" if entry.revision == 1 else f"Restated, as revision {entry.revision},"
        yield f"{how} at {entry.closed_at}. These are the ledger's figures."
    if result.restatements:
        count = counted(len(result.restatements), "figure")
        yield f"The files would now move {count}. `restate=True` stores the new ones beside these."
    if any(account.provisional for account in result.accounts):
        yield "Provisional: estimates stand in for some readings."


def _about_heads(account: Account) -> str | None:
    heads = [each for each in account.figures if each.name.endswith("head")]
    if len(heads) < 2 or any(each.measured is None or each.measured_sd is None for each in heads):
        return None
    assayed, built_up = (rounded(each.measured, each.measured_sd) for each in heads)
    gap = abs((heads[0].measured or 0) - (heads[1].measured or 0))
    sd = sum((each.measured_sd or 0) ** 2 for each in heads) ** 0.5
    judgement = "They agree" if gap <= _BY_CHANCE * sd else "They differ by more than their errors"
    unit = f" {heads[0].unit_of_measure}" if heads[0].unit_of_measure else ""
    both = f"{assayed}{unit} assayed, and {built_up} built up"
    return f"Head of {account.quantity}: {both}. {judgement}."


def _corrections(result: MetalAccount) -> Table:
    def view(row: Row) -> dict[str, str]:
        return {
            "instrument": row["tag"],
            "multiply by>": f"{row['factor']:.4f}",
            "sd>": f"{row['factor_sd']:.4f}",
            "stated (%)>": short(row["stated_percent"]),
            "drift": "corrected" if row["drift_corrected"] else "",
            "": "RECALIBRATE" if row["recalibrate"] else "",
        }

    return Table(
        "Correction factors", [dict(vars(each)) for each in result.calibrations], view=view
    )


def _by_period(result: MetalAccount, period: str, accounts: tuple[Account, ...]) -> Table:
    """One row for each period and quantity, with the reconciled lines across."""
    rows = []
    for account in sorted(
        accounts, key=lambda a: [b.quantity for b in result.accounts].index(a.quantity)
    ):
        row: Row = {
            period: account.span,
            "of": name_of(result, account),
            "in": account.lines[0].unit_of_measure or "",
        }
        for line in account.lines[:-1]:
            row |= {line.name: line.reconciled, f"{line.name} sd": line.reconciled_sd}
        rows.append(
            row
            | {
                "unaccounted": account.lines[-1].measured,
                "unaccounted sd": account.lines[-1].measured_sd,
                "provisional": account.provisional,
            }
        )
    names = [line.name for line in result.accounts[0].lines]

    def view(row: Row) -> dict[str, str]:
        cells = {key: row[key] for key in (period, "of", "in")}
        for name in names:
            cells[f"{name}>"] = "" if row[name] is None else rounded(row[name], row[f"{name} sd"])
        return cells | {"": "provisional" if row["provisional"] else ""}

    return Table(f"Reconciled by {period}", rows, view=view)
