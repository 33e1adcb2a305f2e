"""Work out a sampling protocol's fundamental error, and the mass for a target, by Gy's formula."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_list,
    add_output,
    check_outputs,
    chosen,
    report,
)

_ORE = {
    "grade": "the metal in the ore",
    "mineral_grade": "the metal in its pure mineral, in the same unit",
    "mineral_density": "in g/cm3",
    "gangue_density": "in g/cm3",
}
_FACTORS = {
    "confidence": 0.95,
    "safety_factor": 1.0,
    "shape_factor": 0.5,
    "size_range_factor": 0.25,
}


def add(parser: Parser) -> None:
    add = parser.add_argument
    add_list(add, "--stage", "SIZE[:MASS]", "a top size, as in 25mm or 25mm:500kg (repeatable)")
    for name, meaning in _ORE.items():
        add("--" + name.replace("_", "-"), type=float, required=True, metavar="X", help=meaning)
    add("--liberation-size", required=True, metavar="SIZE", help="as in 150um")
    add("--target", type=float, metavar="PERCENT", help="the half-width wanted, of the grade")
    for name, default in _FACTORS.items():
        flag = "--" + name.replace("_", "-")
        add(flag, type=float, default=default, metavar="X", help=f"({default:g})")
    add_output(parser)


def run(options: Options) -> int:
    check_outputs(options, [])
    settings = chosen(options, *_ORE, "liberation_size", "target", *_FACTORS)
    report(fb.sampling_error(options.stage, **settings), options)
    return DONE
