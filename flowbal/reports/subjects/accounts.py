"""The accounts of a readings table, as sentences and as tables."""

from collections.abc import Iterator

from flowbal.reports.content import Row, Table
from flowbal.reports.number_formats import rounded, short
from flowsheet.quantities import FLOW
from flowsheet.wording import listing
from reconciliation.accounts.records import Account, Entry
from reconciliation.accounts.result import MetalAccount
from reconciliation.periods.result import PeriodResults

WithAccounts = PeriodResults | MetalAccount
_MOST_HEADLINES = 3
_BY_CHANCE, _NEGLIGIBLE = 2.0, 0.005  # standard deviations


def name_of(result: WithAccounts, account: Account) -> str:
    if account.quantity != FLOW:
        return account.quantity
    return "dry mass" if result.sheet.has_assays else "flow"


def has_lasting_errors(result: WithAccounts) -> bool:
    """Whether the study states calibrations, which the standard deviations then include."""
    modelled = result.sheet.modelled_errors.values()
    return any(errors and (errors["calibration"] > 0).any() for errors in modelled)


def _with_unit(entry: Entry, value: float | None, sd: float | None) -> str:
    return f"{rounded(value, sd)} {entry.unit_of_measure or ''}".strip()


def about_accounts(result: WithAccounts) -> Iterator[str]:
    """Give each metal's recovery, and say whether errors can explain what is unaccounted."""
    several = len({account.span for account in result.accounts}) > 1
    which = "The stated" if has_lasting_errors(result) else "Random"
    for account in result.accounts[: _MOST_HEADLINES + 1]:
        name = name_of(result, account) + (f" in {account.span}" if several else "")
        for own in (own for own in account.figures if own.name == "recovery" and own.reconciled):
            value = _with_unit(own, own.reconciled, own.reconciled_sd)
            lasting = f", or {doubt_text(own.persistent_sd)} if errors last"
            lasting = lasting if own.persistent_sd and not has_lasting_errors(result) else ""
            sd = doubt_text(own.reconciled_sd) or "?"
            yield f"Recovery of {name}: {value} (sd {sd}{lasting})."
        own = account["unaccounted"]
        if own.measured is None or account.unaccounted_percent is None or not own.measured_sd:
            continue
        if abs(own.measured) < _NEGLIGIBLE * own.measured_sd:
            yield f"Unaccounted {name}: none, as measured."
            continue
        if abs(own.measured) <= _BY_CHANCE * own.measured_sd:
            judgement = f"{which} errors can explain that."
        elif has_lasting_errors(result):
            judgement = "That is more than the stated errors explain."
        elif abs(own.measured) <= _BY_CHANCE * (own.persistent_sd or 0):
            judgement = "That is more than random errors explain, but a lasting bias could."
        else:
            judgement = "That is more than the stated errors explain, even if they last."
        amount = _with_unit(own, abs(own.measured), own.measured_sd)
        way = "missing" if own.measured > 0 else "gained"
        share = f"{abs(account.unaccounted_percent):.2g} % of receipts"
        yield f"Unaccounted {name}: {amount} {way} as measured, {share}. {judgement}"


def notes_on_accounts(result: WithAccounts) -> Iterator[str]:
    if not result.accounts:
        return
    lines = {entry.name: entry.streams for entry in result.accounts[0].lines}
    if len(result.accounts) > 1:
        named = [
            f"{name}: {listing(lines[name], 6)}" for name in ("products", "tails") if name in lines
        ]
        advice = "Others" if "tails" in lines else "No stream is named as a tail. Tails"
        yield f"Taken as {'; as '.join(named)}. {advice} can be listed under [account] in a study."
    if filled := list(dict.fromkeys(tag for own in result.accounts for tag in own.filled)):
        yield f"Where a reading is missing, an estimate stands in: {listing(filled)}."
    if isinstance(result, PeriodResults) and any(total.weighting_bias for total in result.totals):
        yield "Totals are corrected for the lean that relative errors give to least squares."


def account_tables(result: WithAccounts) -> list[Table]:
    """Return the account, its figures, and what its doubt comes from."""
    lines, figures, doubts = [], [], []
    for account in result.accounts:
        of = {"span": account.span, "of": name_of(result, account)}
        lines += [of | _row(entry) for entry in account.lines]
        figures += [of | _row(entry) for entry in account.figures]
        doubts += [
            of
            | {
                "instrument": own.tag,
                "share of the variance (%)": round(100 * own.share, 1),
                "if errors last (%)": round(100 * own.persistent_share, 1),
            }
            for own in account.contributors
        ]
    several = len({account.span for account in result.accounts}) > 1
    is_lasting = has_lasting_errors(result)

    def view(row: Row) -> dict[str, str]:
        return {
            "span": row["span"] if several else "",
            "of": row["of"],
            "line": row["line"],
            "in": row["unit of measure"] or "",
            "measured>": rounded(row["measured"], row["sd, measured"]),
            "sd>": doubt_text(row["sd, measured"]),
            "if errors last>": "" if is_lasting else doubt_text(row["sd if errors last"]),
            "reconciled>": rounded(row["reconciled"], row["sd, reconciled"] or row["sd, measured"]),
            "its sd>": doubt_text(row["sd, reconciled"] or None),
            "": "provisional" if row["provisional"] else "",
        }

    return [
        Table("Account", lines, view=view),
        Table("Head grades and recoveries", figures, view=view),
        Table("Doubt in the unaccounted", doubts),
    ]


def doubt_text(sd: float | None) -> str:
    return "" if sd is None else short(float(f"{sd:.2g}"))


def _row(entry: Entry) -> Row:
    return {
        "line": entry.name,
        "unit of measure": entry.unit_of_measure,
        "measured": entry.measured,
        "sd, measured": entry.measured_sd,
        "sd if errors last": entry.persistent_sd,
        "reconciled": entry.reconciled,
        "sd, reconciled": entry.reconciled_sd,
        "streams": listing(entry.streams, 20),
        "provisional": entry.provisional,
    }


def recovery_table(result: WithAccounts) -> Table:
    def view(row: Row) -> dict[str, str]:
        return {
            "span": row["span"],
            "period": row["label"],
            "of": row["quantity"],
            "measured (%)>": rounded(row["measured"], row["sd"]),
            "reconciled (%)>": rounded(row["recovery"], row["sd"]),
            "sd>": doubt_text(row["sd"]),
            "cumulative (%)>": rounded(row["cumulative"], row["cumulative_sd"]),
            "its sd>": doubt_text(row["cumulative_sd"]),
        }

    return Table("Recovery by period", [dict(vars(row)) for row in result.recoveries], view=view)


def sources_of_doubt(result: WithAccounts) -> Iterator[str]:
    """Over many periods, it is the errors that last which matter."""
    is_lasting = has_lasting_errors(result)
    for account in (own for own in result.accounts[: _MOST_HEADLINES + 1] if own.contributors):
        shares = {
            s.tag: s.share if is_lasting else s.persistent_share for s in account.contributors
        }
        largest = sorted(shares, key=lambda tag: -shares[tag])[:2]
        named = [
            f"{tag} ({100 * shares[tag]:.0f} % of its variance)"
            for tag in largest
            if shares[tag] > 0.1
        ]
        if named:
            yield f"To tighten the account of {name_of(result, account)}, improve {listing(named)}."
