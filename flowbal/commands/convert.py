"""Save a plant as another kind of file: .csv, .xlsx or .toml."""

from pathlib import Path

import flowbal as fb
from flowbal.commands.common import DONE, Options, Parser, add_input, read, show


def add(parser: Parser) -> None:
    add_input(parser, "IN", "a stream table or a study file (.toml)")
    parser.add_argument("target", metavar="OUT", help="the file to write")
    parser.set_defaults(out=[], json=False)


def run(options: Options) -> int:
    sheet, target = read(options), Path(options.target)
    if target.exists() and any(target.samefile(file) for file in sheet.files):
        raise fb.InputError("this is the input, which would be lost. Choose another name.", target)
    fb.save(sheet, target)
    show(f"Wrote {target}: {sheet.describe()}")
    return DONE
