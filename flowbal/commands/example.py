"""Write starter files."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    show,
)


def add(parser: Parser) -> None:
    parser.add_argument("folder", nargs="?", default=".", metavar="FOLDER", help="default: here")


def run(options: Options) -> int:
    table, study = fb.example(options.folder)
    show(
        f"Wrote {table} and {study}, a simulated flotation circuit. Try:\n\n"
        f"  flowbal audit {table}\n  flowbal reconcile {table}\n  flowbal reconcile {study}"
    )
    return DONE
