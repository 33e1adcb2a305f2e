"""Say how each column and row of the files is read, and solve nothing."""

from pathlib import Path

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_dates,
    add_list,
    add_table,
    check_outputs,
    chosen,
    read,
    report,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add_list(add, "--readings", "TABLE", "look at this readings table too (repeatable)")
    add(
        "--every", metavar="LENGTH", help="average the readings into periods, as in 1h, 1d or shift"
    )
    add_dates(add)
    add_table(parser)


def run(options: Options) -> int:
    check_outputs(options, [Path(table) for table in options.readings])
    settings = chosen(options, "readings", "every", "dates", "encoding", "decimal")
    report(fb.inspect(read(options), **settings), options)
    return DONE
