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
    parser.add_argument("--excel", action="store_true", help="write a commented workbook instead")


def run(options: Options) -> int:
    paths = fb.example(options.folder, excel=options.excel)
    commands = [
        f"audit {paths[0]}",
        *(f"reconcile {path} --out report.html" for path in paths[-1:]),
    ]
    show(
        f"Wrote {' and '.join(map(str, paths))}, a simulated flotation circuit. Try:\n"
        + "".join(f"\n  flowbal {command}" for command in commands)
    )
    return DONE
