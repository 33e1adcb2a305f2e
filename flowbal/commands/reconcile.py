"""Estimate the true flows and assays."""

from typing import Any

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_list,
    add_table,
    chosen,
    progress,
    read,
    report,
    tags,
)

_SETTINGS = (
    *("method", "allow_negative", "confidence", "local_test", "loss", "w", "width"),
    *("rtol", "balance_tol", "point", "time_limit"),
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add("--strict", action="store_true", help="exit with 1 on a failed global test or a suspect")
    add(
        "--method",
        default="least-squares",
        help="least-squares (default), eliminate, robust, bounded or admissible",
    )
    add("--local-test", default="standard", metavar="KIND", help="standard (default) or vdi")
    add("--loss", help="robust: contaminated (default), huber or tukey")
    add("--w", type=float, help="robust: the share of sound readings (0.9)")
    add("--width", type=float, help="robust: the gross errors' sd in sds (10), or the threshold")
    add("--rtol", type=float, metavar="PERCENT", help="bounded: for readings with no tolerance")
    add(
        "--balance-tol", type=float, metavar="AMOUNT", help="bounded: what a balance may be open by"
    )
    add("--point", metavar="WAY", help="bounded: iterative (default) or sequential")
    add("--time-limit", type=float, default=300.0, metavar="SECONDS", help="bounded: (300)")
    add("--confidence", type=float, default=0.95, help="of the tests (0.95)")
    add("--allow-negative", action="store_true", help="lift the minimum of 0")
    add_list(add, "--covariance", "TAGS", "also give the covariance of these, as in feed,feed.Cu")
    add_table(parser)


def run(options: Options) -> int:
    sheet = read(options)
    settings = chosen(options, *_SETTINGS)
    with progress() as tell:
        covariance = tags(sheet, options.covariance)
        result: Any = fb.reconcile(sheet, covariance=covariance, progress=tell, **settings)
    report(result, options)
    return FAILED_TEST if options.strict and result.has_failed() else DONE
