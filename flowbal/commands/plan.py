"""Plan a survey: what to sample, assay and meter, at the least cost."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_list,
    add_table,
    chosen,
    progress,
    read,
    report,
)


def add(parser: Parser) -> None:
    about = "The targets and the prices are in the study's [plan]. These replace its keys."
    add = parser.add_argument_group("goals", about).add_argument
    add("--budget", type=float, metavar="COST", help="the most precise plan at this cost")
    add("--max-replicates", type=int, metavar="N", help="the most samples of one stream")
    add("--failsafe", action="store_true", default=None, help="also after any one loss")
    add_list(add, "--mode", "FILE", "the goals hold at this table's values too")
    add = parser.add_argument
    add("--curve", action="store_true", help="add the least cost of each precision")
    add("--monte-carlo", type=int, default=400, metavar="N", help="simulated surveys (400)")
    add("--seed", type=int, default=0, help="of the simulation (0)")
    add("--time-limit", type=float, default=300.0, metavar="SECONDS", help="of the search (300)")
    add("--plot", metavar="KIND", help="for a picture: cost (default) or flowsheet")
    add_table(parser, "STUDY", "a study file (.toml) with a section [plan]")


def run(options: Options) -> int:
    names = "budget", "max_replicates", "failsafe", "curve", "monte_carlo", "seed", "time_limit"
    with progress() as tell:
        result = fb.plan(
            read(options), modes=options.mode, progress=tell, **chosen(options, *names)
        )
    report(result, options)
    return DONE
