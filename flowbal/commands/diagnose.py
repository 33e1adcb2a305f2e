"""Find faulty readings over time, and estimate the states."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_dates,
    add_table,
    chosen,
    progress,
    read_any,
    report,
)


def add(parser: Parser) -> None:
    add_table(parser, "MODEL", "a dynamic model (.toml), a stream table or a study file")
    add = parser.add_argument
    add("data", metavar="DATA", help="a readings table")
    add("--method", default="interval", help="interval (default), or horizon")
    add("--strict", action="store_true", help="exit with 1 if a fault is found")
    add("--estimator", default="auto", help="interval: auto (default), box or zonotope")
    add(
        "--rtol",
        type=float,
        metavar="PERCENT",
        help="interval: for a table's readings with no tolerance",
    )
    add_dates(add)


def run(options: Options) -> int:
    settings = chosen(
        options, "data", "method", "estimator", "rtol", "encoding", "decimal", "dates"
    )
    with progress() as tell:
        result = fb.diagnose(read_any(options), progress=tell, **settings)
    report(result, options)
    return FAILED_TEST if options.strict and result.has_failed() else DONE
