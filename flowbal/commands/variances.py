"""Estimate the errors, from several data sets of a plant or from duplicate samples."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_input,
    add_output,
    check_outputs,
    chosen,
    read,
    report,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add("--readings", metavar="TABLE", help="one row a data set of the plant in FILE")
    add("--duplicates", metavar="TABLE", help="with no FILE: target, sample and each assay")
    add("--allow-negative", action="store_true", help="lift the minimum of 0")
    add_input(parser, "FILE", "a stream table or a study file (.toml)", is_optional=True)
    add_output(parser)


def run(options: Options) -> int:
    if options.duplicates and not (options.file or options.readings):
        settings = chosen(options, "encoding", "decimal", "sheet", "columns", "codes")
        result = fb.errors_from_duplicates(options.duplicates, **settings)
        check_outputs(options, result.files)
        report(result, options)
    elif options.file and options.readings and not options.duplicates:
        settings = chosen(options, "readings", "allow_negative", "encoding", "decimal")
        report(fb.estimate_variances(read(options), **settings), options)
    else:
        raise fb.InputError("Give a plant with --readings TABLE, or --duplicates TABLE alone.")
    return DONE
