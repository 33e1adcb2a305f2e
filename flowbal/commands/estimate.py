"""Estimate the states and inputs of a dynamic model, or the stocks of a plant."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_dates,
    add_table,
    chosen,
    progress,
    read_any,
    report,
)

SETTINGS = ("data", "estimator", "forgetting", "window", "encoding", "decimal", "dates")


def add(parser: Parser, estimators: str = "recursive (default), window or batch") -> None:
    add_table(parser, "MODEL", "a dynamic model (.toml), or a plant")
    add = parser.add_argument
    add("data", metavar="DATA", help="a readings table")
    add("--estimator", default="auto", help=estimators)
    add(
        "--forgetting",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="of old readings, each step (1)",
    )
    add("--window", type=int, metavar="STEPS", help="use only the last so many rows")
    add_dates(add)


def run(options: Options) -> int:
    with progress() as tell:
        result = fb.estimate_states(read_any(options), progress=tell, **chosen(options, *SETTINGS))
    report(result, options)
    return DONE
