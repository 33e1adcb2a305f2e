"""Draw the flowsheet, with each stream's status and reconciled flow."""

import sys
from pathlib import Path
from typing import Any

import flowbal as fb
from flowbal.commands.common import DONE, Options, Parser, add_table, chosen, read, show


def add(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "--method",
        help="least-squares, eliminate, robust, bayes or bounded; or audit, for no estimates",
    )
    add("--quantity", default="flow", metavar="NAME", help="label and colour by this (flow)")
    add("--widths", action="store_true", help="let the lines' widths follow the flows")
    add("--boxes", action="store_true", help="label each stream with its flow and grades")
    add("--sankey", metavar="NAME", help="let the widths show the flow of this metal")
    add("--around", metavar="UNIT", help="draw only the part near this unit")
    add("--streams", type=int, default=60, metavar="N", help="about how many, with --around (60)")
    add_table(parser)


def run(options: Options) -> int:
    from flowbal.api.reporting import with_balance
    from flowbal.reports.drawing.picture import Drawing
    from flowbal.reports.files import PICTURES, check_destination, to_json
    from flowsheet.io.replacing import replace_file

    sheet, paths = read(options), options.out or [f"{Path(options.file).stem}.svg"]
    if not options.out and Path(paths[0]).exists():
        raise fb.InputError("exists already. To replace it, name it with --out.", paths[0])
    if others := [path for path in paths if not path.casefold().endswith(PICTURES)]:
        raise fb.InputError(
            "a drawing is .svg, .png or .pdf. For a report, use reconcile.", others[0]
        )
    subject = _subject(sheet, options.method)
    drawing = Drawing(
        with_balance(subject) if options.boxes or options.sankey else subject,
        **chosen(options, "quantity", "widths", "around", "streams", "boxes", "sankey"),
    )
    pictures = [drawing.picture(Path(path).suffix[1:].casefold()) for path in paths]
    for path, data in zip(paths, pictures, strict=True):
        replace_file(check_destination(path, sheet.files), data, path)
    show(
        to_json({"files": paths})
        if options.json
        else "\n".join(
            ([drawing.note] if drawing.note else []) + [f"Wrote {path}" for path in paths]
        )
    )
    return DONE


def _subject(sheet: "fb.Flowsheet", method: str | None) -> Any:
    """Unless a method is named, a plant that can't be reconciled is drawn as audited."""
    if method not in (None, "audit"):
        return fb.reconcile(sheet, str(method))
    if method is None and any(value == value for value in sheet.readings.value.tolist()):
        try:
            return fb.reconcile(sheet)
        except fb.FlowbalError:
            print("flowbal: drawn without estimates; 'reconcile' says why.", file=sys.stderr)
    return fb.audit(sheet, risks=False)
