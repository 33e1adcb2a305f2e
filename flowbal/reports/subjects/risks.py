"""The lead of an audit's report: the key figures, and what could move them unseen."""

from collections import Counter
from collections.abc import Iterator

from analysis.observability.result import Audit
from analysis.observability.risk_records import FigureAtStake, Remedy, Risk
from flowbal.reports.content import Row, Table
from flowbal.reports.number_formats import figure, rounded, short
from flowsheet.wording import listing

_MOST_SHOWN, _MOST_TOLD = 8, 3
_NO_LIMIT = "any"


def amount(value: float, unit: str | None) -> str:
    """A difference of two percentages is in points."""
    return f"{float(f'{value:.2g}'):g} {'points' if unit == '%' else unit or ''}".strip()


def _money(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}"


def _additions(remedy: Remedy) -> str:
    counts = Counter(remedy.add)
    return listing([name if n == 1 else f"{name} (× {n})" for name, n in counts.items()])


def about_risks(audit: Audit) -> Iterator[str]:
    for key in audit.key_figures:
        value = (
            "" if key.value is None else f"{rounded(key.value, key.sd)} {key.unit_of_measure or ''}"
        )
        stated = f"{value.strip()} (sd {key.sd:.2g})" if value else f"sd {key.sd:.2g}"
        shares = [f"{each.tag} ({100 * each.share:.0f} %)" for each in key.contributors[:2]]
        source = f" Its variance comes most from {listing(shares)}." if shares else ""
        yield f"{key.name[0].upper()}{key.name[1:]}: {stated}.{source}"
    keys = {key.name: key for key in audit.key_figures}
    serious = [risk for risk in audit.risks if risk.is_serious]
    for number, risk in enumerate(serious[:_MOST_TOLD], 1):
        yield f"Risk {number}: {_about_risk(risk, keys[risk.figure])}"
    if audit.risks and not serious:
        yield "No bias that would pass unseen can move these by over two standard deviations."


def _about_risk(risk: Risk, key: FigureAtStake) -> str:
    subject = f"the sample of {risk.stream}" if risk.kind == "sample" else risk.tag
    effect = next(each for each in risk.effects if each.figure == key.name)
    if risk.shift is None or risk.unseen_bias is None:
        said = f"nothing checks {subject}, so any bias in it passes into the {key.name}."
        if effect.per_percent:
            said += f" Each 1 % moves that by {amount(effect.per_percent, key.unit_of_measure)}"
            said += f", or {_money(effect.per_percent * key.money)} a year." if key.money else "."
    else:
        size = f"{risk.unseen_percent:.3g} %" if risk.unseen_percent else short(risk.unseen_bias, 3)
        said = f"{subject} could be off by {size} unseen, and move the {key.name} by "
        said += amount(risk.shift, key.unit_of_measure)
        said += f", or {_money(effect.money)} a year." if effect.money else "."
    if remedy := risk.remedy:
        said += (
            f" Adding {_additions(remedy)}, for {figure(remedy.cost)}, cuts it to "
            f"{amount(remedy.shift, key.unit_of_measure)}."
        )
    return said


def risk_table(audit: Audit, *, in_full: bool) -> Table:
    units = {key.name: key.unit_of_measure for key in audit.key_figures}
    risks = [risk for risk in audit.risks if risk.shift != 0]
    rows = [
        {
            "tag": risk.tag,
            "stream": risk.stream,
            "unseen_bias": risk.unseen_bias,
            "unit_of_measure": risk.unit_of_measure,
            "unseen_percent": risk.unseen_percent,
            **vars(effect),
            "remedy": _additions(risk.remedy) if risk.remedy else None,
            "remedy_cost": risk.remedy.cost if risk.remedy else None,
        }
        for risk in (risks if in_full else risks[:_MOST_SHOWN])
        for effect in risk.effects
        if effect.figure == risk.figure or (in_full and effect.shift != 0)
    ]

    def view(row: Row) -> dict[str, str]:
        unit = units[row["figure"]]
        return {
            "reading": row["tag"],
            "unseen bias>": short(row["unseen_bias"], 3) or _NO_LIMIT,
            "in %>": short(row["unseen_percent"], 3),
            "moves": row["figure"] if len(units) > 1 else "",
            "by>": _NO_LIMIT if row["shift"] is None else amount(row["shift"], unit),
            "money a year>": _money(row["money"]) if row["money"] else "",
            "sd without it>": short(row["sd_without"], 2) or "unknown",
            "add": row["remedy"] or "",
            "cost>": "" if row["remedy_cost"] is None else figure(row["remedy_cost"]),
        }

    return Table("Risks", rows, view=view)


def figure_table(audit: Audit) -> Table:
    names = ("kind", "stream", "unit", "component", "size", "value", "sd")
    rows = [
        {name: getattr(row, name) for name in names}
        | {"most from": ", ".join(f"{c.tag} {100 * c.share:.0f} %" for c in row.contributors[:3])}
        for row in audit.figures or ()
    ]

    def view(row: Row) -> dict[str, str]:
        value = "open" if row["value"] is None else rounded(row["value"], row["sd"])
        cells = {name: row[name] or "" for name in names[:4]} | {"size>": short(row["size"])}
        return cells | {"value>": value, "sd>": short(row["sd"], 2), "most from": row["most from"]}

    return Table("Figures", rows, view=view)
