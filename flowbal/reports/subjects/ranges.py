"""The report of guaranteed ranges, or of admissible estimates."""

from collections.abc import Iterator
from functools import partial

from flowbal.reports.content import (
    Content,
    Row,
    Table,
    about_statuses,
    named,
    rows_that_apply,
    zeros_met,
)
from flowbal.reports.number_formats import figure, outward, short
from flowsheet.wording import counted, listing
from reconciliation.bounded.result import Ranges


def content(result: Ranges) -> Content:
    remedies = [
        {"remedy": number, "reading": part.tag, "tolerance": part.tol, "needed": part.needed_tol}
        for number, remedy in enumerate(result.remedies, 1)
        for part in remedy
    ]
    tags = result.variables.column("tag")
    samples = [
        {
            **sample.parameters,
            "objective ": sample.objective,
            **dict(zip(tags, sample.estimates, strict=True)),
        }
        for sample in result.admissible
    ]
    inner = result.method == "bounded" and bool(result.feasible) and not result.tight
    view = partial(_range, is_empty=result.feasible is False, inner=inner)
    return Content(
        title=f"Ranges of {result.sheet.name}: {result.sheet.describe()}",
        verdict=[
            *_verdict(result),
            *zeros_met([(zero.tag, zero.taken_as) for zero in result.zeros], result.sheet),
            about_statuses(result),
        ],
        warnings=result.warnings,
        tables=[
            Table("Variables", rows_that_apply(result), view=view),
            Table("Each of these would resolve it", remedies, view=_remedy),
            Table("Admissible estimates", samples, False),
            Table("Balances", result.balances.rows(), view=_opening),
        ],
        notes=(
            ["The true range lies between the guaranteed one and the attained one."]
            if inner
            else []
        ),
    )


def _verdict(result: Ranges) -> Iterator[str]:
    if result.method == "admissible":
        names = listing(list(result.admissible[0].parameters))
        yield (
            "The ranges span the least-squares estimates at "
            f"{counted(len(result.admissible), 'value')} of {names}."
        )
        yield "They leave out the readings' own errors. The estimate is the best fit among them."
    elif result.feasible:
        yield "The readings agree with the balances, within their tolerances."
        yield (
            "If every tolerance holds, each true value lies in its range."
            + (" No range could be narrower." if result.tight else "")
        )
    elif result.feasible is None:
        yield "It is not known whether the readings agree with the balances."
    else:
        yield "No state of the plant meets every tolerance."
        kind = "A smallest" if result.conflict_is_smallest else "An irreducible"
        yield f"{kind} set of readings in conflict: {listing(result.conflict, 20)}."
        if result.widening:
            yield f"All tolerances would have to be {outward(result.widening, True)} times as wide."


def _range(row: Row, is_empty: bool, inner: bool) -> dict[str, str]:
    cells = named(row) | {"measured>": figure(row["measured"])}
    if is_empty:
        return cells | {"": ("IN CONFLICT" if row["suspect"] else "")}
    width = None if None in (row["lower"], row["upper"]) else row["upper"] - row["lower"]
    cells["estimate>"] = figure(
        row["estimate"], width / 10 if width and width > 1e-9 * abs(row["upper"]) else None
    )
    cells |= {
        "from>": outward(row["lower"], False, width),
        "to>": outward(row["upper"], True, width),
    }
    if inner:
        cells["attained from>"] = outward(row["inner_lower"], True, width)
        cells["attained to>"] = outward(row["inner_upper"], False, width)
    return cells


def _remedy(row: Row) -> dict[str, str]:
    cells = {"remedy>": str(row["remedy"]), "reading": row["reading"]}
    return cells | {"tolerance>": short(row["tolerance"]), "needed>": outward(row["needed"], True)}


def _opening(row: Row) -> dict[str, str]:
    return {
        "residual (in less out)": row["equation"],
        "tolerance>": short(row["tolerance"] or None),
        "before>": short(row["before"]) or "-",
        "after>": short(row["after"], 3 if row["tolerance"] else 1),
    }
