"""The few figures that a survey was made for, and what to do next."""

from collections.abc import Iterator

from analysis.figures import Figure
from analysis.main_figures import is_product, known, recoveries_of_concentrates
from flowbal.reports.content import POOR
from flowbal.reports.number_formats import rounded
from flowsheet.quantities import FLOW, SIZE
from flowsheet.wording import listing
from reconciliation.steady_state.result import Reconciliation

_MOST_PRODUCTS, _MOST_OF_A_KIND = 5, 2
_REMOTE = 1e-3  # the relative likelihood of a rival that is not worth a measurement


def _known(result: Reconciliation, kind: str) -> list[Figure]:
    return known(result.figures or (), kind)


def main_recoveries(result: Reconciliation) -> list[Figure]:
    return recoveries_of_concentrates(result.sheet, result.figures or ())


def _stated(row: Figure, unit: str | None) -> str:
    value = f"{rounded(row.value, row.sd)} {unit or ''}".strip()
    return f"{value} (sd {row.sd:.2g}{f', {POOR}' if row.poorly_determined else ''})"


def headlines(result: Reconciliation) -> Iterator[str]:
    sheet, quantities = result.sheet, result.sheet.quantities
    reactors = {row.unit: row for row in reversed(_known(result, "conversion"))}
    keys = (sheet.study.chemistry and sheet.study.chemistry.keys) or {}
    for row in _known(result, "conversion"):
        if row.component == keys.get(sheet.units.index(row.unit or "")):
            reactors[row.unit] = row
    for row in list(reversed(reactors.values()))[:_MOST_PRODUCTS]:
        yield f"Conversion of {row.component} in {row.unit}: {_stated(row, '%')}."
    for row in main_recoveries(result):
        grade = result.variables[
            int(
                sheet.layout[
                    sheet.stream_numbers[row.stream], quantities.index(row.component or "")
                ]
            )
        ]
        text = f"Recovery of {row.component} to {row.stream}: {_stated(row, '%')}"
        if grade.estimate is not None:
            text += f", at a grade of {rounded(grade.estimate, grade.estimate_sd)}"
            text += f" {grade.unit_of_measure}" if grade.unit_of_measure else ""
        yield text + "."
    yield from _of_phases(result)
    yield from _of_washers(result)
    cuts, mills = (
        _known(result, "corrected cut size"),
        [
            unit
            for unit, quantity in sheet.study.unconserved
            if quantities[quantity].classification == SIZE
        ],
    )
    if not (mills or cuts or _known(result, "cut size")):
        return
    loads = sorted(_known(result, "circulating load"), key=lambda row: -(row.value or 0))
    for row in loads[:_MOST_OF_A_KIND]:
        yield f"Circulating load through {row.stream}: {_stated(row, '%')}."
    sizes = _known(result, "P80")
    feeds = [row for row in sizes if sheet.stream_numbers[row.stream] in sheet.feeds]
    products = [row for row in sizes if is_product(result.sheet, row)]
    for word, rows in (("F80", feeds), ("P80", products)):
        for row in rows[:_MOST_OF_A_KIND]:
            yield f"{word} of {row.stream}: {_stated(row, quantities.size_unit)}."
    plain = [row for row in _known(result, "cut size") if row.unit not in {c.unit for c in cuts}]
    for row in [*cuts, *plain][: _MOST_OF_A_KIND + 1]:
        yield f"{row.kind.capitalize()} of {row.unit}: {_stated(row, quantities.size_unit)}."


def _of_phases(result: Reconciliation) -> Iterator[str]:
    """Give the figures of whole circuits. Those of single units are in the tables."""
    sheet, quantities = result.sheet, result.sheet.quantities
    if not quantities.has_phases:
        return
    for row in [row for row in _known(result, "extraction") if not row.unit][:_MOST_PRODUCTS]:
        assay = quantities[row.component or ""]
        source = f"from the {assay.phase or 'solids'}, ahead of {row.stream}"
        yield f"Extraction of {assay.component} {source}: {_stated(row, '%')}."
    for row in _known(result, "recovery") if FLOW in quantities else ():
        flows = sheet.phase_flows[sheet.stream_numbers[row.stream]]
        has_phase = zip(quantities.flows, sheet.fixed[flows] != 0, strict=True)
        is_loaded = not any(has and (not q or quantities[q].is_liquid) for q, has in has_phase)
        if is_loaded and is_product(result.sheet, row):  # carbon, resin or organic
            yield f"Recovery of {row.component} to {row.stream}: {_stated(row, '%')}."
    for kind, word in (("soluble loss", "in"), ("wash efficiency", "to")):
        for row in [row for row in _known(result, kind) if not row.unit][:_MOST_OF_A_KIND]:
            figure = f"{kind.capitalize()} of {row.component}, {word} {row.stream}"
            yield f"{figure}: {_stated(row, '%')}."


def _of_washers(result: Reconciliation) -> Iterator[str]:
    sharpness = {(row.unit, row.stream): row for row in _known(result, "Ep") if not row.component}
    cuts = [row for row in _known(result, "cut density") if not row.component]
    for row in cuts[: _MOST_OF_A_KIND + 1]:
        ep = sharpness.get((row.unit, row.stream))
        of_ep = f", with an Ep of {_stated(ep, None)}" if ep else ""
        yield f"Cut density of {row.unit}: {_stated(row, None)}{of_ep}."


def next_steps(result: Reconciliation) -> Iterator[str]:
    """Advise on the gravest thing that is open. What a warning has advised is not repeated."""
    table, best = result.variables, result.explanations[:1]
    causes = [cause for own in best for cause in own.causes if result.method != "eliminate"]
    if result.method == "least-squares" and result.has_failed():
        warning = (
            " Until then, don't rely on these numbers." if not result.global_test.passed else ""
        )
        aim = "Balance without the cause" if result._likeliest_cause else "Find the cause"
        yield f"{aim} with `method='robust'`.{warning}"
    elif samples := [s for own in causes if own.kind in ("sample", "swap") for s in own.streams]:
        yield f"Check the labels, or assay again: {listing(samples)}."
    is_in_doubt = any(own.relative_likelihood > _REMOTE for own in result.explanations[1:])
    if is_in_doubt and (deciding := result.next_measurement):
        yield f"A new reading of {deciding.tag} would best tell the explanations apart."
    is_open = (table.array("status") == "unobservable")[: result.sheet.size] & ~result.sheet.void
    if is_open[result.sheet.phase_flows].any() or result.initial_test.passed is None:
        yield "The command 'sensors' finds the cheapest readings that would fill the gaps."
    elif not result.has_failed():
        for row in main_recoveries(result)[:_MOST_OF_A_KIND]:
            for own in row.contributors[:1]:
                yield (
                    f"To know the recovery of {row.component} better, improve {own.tag}: it gives "
                    f"{100 * own.share:.0f} % of the variance."
                )
    yield "`details=True` shows every table. For a report, write a .html or .xlsx file."
