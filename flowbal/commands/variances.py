"""Estimate the errors from several data sets."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_table,
    chosen,
    read,
    report,
)


def add(parser: Parser) -> None:
    parser.add_argument("--readings", required=True, metavar="TABLE", help="one row a data set")
    parser.add_argument("--allow-negative", action="store_true", help="lift the minimum of 0")
    add_table(parser)


def run(options: Options) -> int:
    settings = chosen(options, "readings", "allow_negative", "encoding", "decimal")
    report(fb.estimate_variances(read(options), **settings), options)
    return DONE
