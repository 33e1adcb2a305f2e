"""Learn a model's bounds from healthy data, or test new data against them."""

from pathlib import Path

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_dialect,
    add_list,
    add_output,
    check_outputs,
    chosen,
    report,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="the model's shape, or a fitted model (.toml)")
    add("data", metavar="DATA", help="a readings table")
    add("--method", default="strips", help="basic, strips (default), lp, generators, or test")
    add_list(add, "--keep", "PART", "lp, generators: leave center or delta as the model states it")
    add("--strict", action="store_true", help="exit with 1 if a row lies outside")
    add_dialect(add)
    add_output(parser, "; .toml saves the fitted model")


def run(options: Options) -> int:
    check_outputs(options, [Path(options.model), Path(options.data)])
    keep = [part.strip() for entry in options.keep for part in entry.split(",")]
    result = fb.characterize(
        keep=keep, **chosen(options, "model", "data", "method", "encoding", "decimal")
    )
    report(result, options)
    return FAILED_TEST if options.strict and result.has_failed() else DONE
