"""Estimate the true flows and assays."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_list,
    add_table,
    chosen,
    read,
    report,
    tags,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add("--strict", action="store_true", help="exit with 1 on a failed global test or a suspect")
    add("--method", default="least-squares", help="least-squares (default), eliminate or robust")
    add("--local-test", default="standard", metavar="KIND", help="standard (default) or vdi")
    add("--loss", help="robust: contaminated (default), huber or tukey")
    add("--w", type=float, help="robust: the share of sound readings (0.9)")
    add("--width", type=float, help="robust: the gross errors' sd in sds (10), or the threshold")
    add("--confidence", type=float, default=0.95, help="of the tests (0.95)")
    add("--allow-negative", action="store_true", help="lift the minimum of 0")
    add_list(add, "--covariance", "TAGS", "also give the covariance of these, as in feed,feed.Cu")
    add_table(parser)


def run(options: Options) -> int:
    sheet = read(options)
    settings = chosen(
        options, "method", "allow_negative", "confidence", "local_test", "loss", "w", "width"
    )
    result = fb.reconcile(sheet, covariance=tags(sheet, options.covariance), **settings)
    report(result, options)
    failed = result.initial_test.passed is False or any(result.variables.column("suspect"))
    return FAILED_TEST if options.strict and failed else DONE
