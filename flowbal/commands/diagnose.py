"""Find faulty readings over time, and estimate the states without them."""

import flowbal as fb
from flowbal.commands import estimate
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    chosen,
    progress,
    read_any,
    report,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "--method", default="interval", help="interval (default), from bounds; or horizon, from sds"
    )
    add("--strict", action="store_true", help="exit with 1 if a fault is found")
    add("--rtol", type=float, metavar="PERCENT", help="interval: for readings with no tolerance")
    add("--confidence", type=float, default=0.99, help="horizon: of the search for faults (0.99)")
    estimate.add(parser, "interval: box or zonotope; horizon: recursive, window or batch")


def run(options: Options) -> int:
    settings = chosen(options, *estimate.SETTINGS, "method", "rtol", "confidence")
    with progress() as tell:
        result = fb.diagnose(read_any(options), progress=tell, **settings)
    report(result, options)
    return FAILED_TEST if options.strict and result.has_failed() else DONE
