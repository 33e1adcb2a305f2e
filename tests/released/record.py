"""What a release offers, written down so that later ones can be held to it.

Each release has a folder, named for its commit, with the `files` that its users stored, their
`results`, and its public `interface`. To add one, put its files there, list its commands below, and
run `python -m tests.released.record COMMIT` on that commit. Nothing that is stored is changed.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import sys
from pathlib import Path

import flowbal as fb
from flowbal import cli

HERE = Path(__file__).parent

FIRST = {
    "audit": "audit network15.csv",
    "audit_study": "audit study.toml",
    "table": "reconcile plant.csv --covariance feed,feed.Cu --figures",
    "study": "reconcile study.toml",
    "sizes": "reconcile cyclone.csv --figures",
    "xlsx": "reconcile biased.xlsx",
    "xls": "reconcile biased.xls --method eliminate",
    "ods": "reconcile biased.ods --method robust",
    "monte_carlo": "reconcile bypass6.csv --monte-carlo 20 --seed 1",
    "bounded": "reconcile separator.toml --method bounded",
    "conflict": "reconcile biased.csv --method bounded --rtol 1",
    "admissible": "reconcile pulp.toml --method admissible",
    "periods": "reconcile study.toml --readings shifts.csv",
    "periods_xlsx": "reconcile bypass6.csv --readings two_shifts.xlsx",
    "stocks": "reconcile stockpile.toml --readings stockpile_shifts.csv",
    "dynamics": "reconcile tank.toml --readings tank.csv",
    "variances": "variances bypass6.csv --readings bypass6_shifts.csv",
    "sensors": "sensors network15.csv --all",
    "precision": "sensors upgrade.csv --tolerate 1",
    "residuals": "residuals three_states.toml",
    "intervals": "diagnose three_states.toml three_states.csv --method interval",
    "horizon": "diagnose four_states.toml four_states.csv --method horizon",
    "states": "estimate four_states.toml four_states.csv",
    "characterize": "characterize two_outputs.toml two_outputs.csv",
    "fitted": "characterize fitted.toml two_outputs.csv --method test",
}

PLANTS = """
    bounded.csv bypass6.csv circuit16.csv flotation.csv grinding.toml lead_zinc.toml
    methanol_loop.toml roaster.toml seven_flows.toml steam_system.toml tutorial.csv vdi2048.toml
"""
SECOND = {
    **{Path(name).stem: f"reconcile {name} --figures" for name in PLANTS.split()},
    "audit": "audit network15.csv",
    "audit_flotation": "audit flotation.csv",
    "audit_roaster": "audit roaster.toml",
    "robust": "reconcile circuit16.csv --method robust",
    "bayes": "reconcile swapped_samples.toml --method bayes",
    "separator": "reconcile separator.toml --method bounded",
    "pulp": "reconcile pulp.toml --method admissible",
    "month_end": "reconcile month_end.toml --readings month_end_days.csv",
    "stockpile": "reconcile stockpile.toml --readings stockpile_shifts.csv",
    "variances": "variances bypass6.csv --readings bypass6_shifts.csv",
    "duplicates": "variances --duplicates duplicates.csv",
    "wastewater7": "sensors wastewater7.csv --all",
    "upgrade": "sensors upgrade.csv --tolerate 1",
    "three_states": "diagnose three_states.toml three_states.csv --method interval",
    "four_states": "diagnose four_states.toml four_states.csv --method horizon",
    "two_outputs": "characterize two_outputs.toml two_outputs.csv",
    "sampling": "sampling --stage 25mm:500kg --grade 5 --mineral-grade 67 --mineral-density 4.1 "
    "--gangue-density 2.7 --liberation-size 150um",
    "edge_list": "reconcile edges.csv --rsd 2",
    "matrix": "reconcile matrix.csv --rsd 2",
    "simulator": "reconcile sim.csv --rsd 2",
    "component_flows": "reconcile compflow.csv --rsd 2",
    "sizes_down": "reconcile cyclone.csv --data sieve.csv --rsd 2",
    "laboratory": "reconcile cell.csv --data laboratory.csv --rsd 2",
    "long_table": "reconcile pipe.csv --readings long.csv --every 1h --rsd 2",
    "pairs": "reconcile pipe.csv --readings pairs.csv --rsd 2",
}
RELEASES = {"7fc67e4": FIRST, "4650c98": SECOND}

# The attributes that the manual offers on classes that are not results.
ATTRIBUTES = {
    "Flowsheet": "streams units components warnings graph incidence to_frame to_networkx",
    "DynamicModel": "states inputs tags",
}


def result_of(release, command):
    """Run a command on a release's stored files, and return its JSON object."""
    folder = HERE / release / "files"
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main([*command.split(), "--json"]) == 0
    return json.loads(printed.getvalue())


def parameters_of(function):
    """Return each parameter's position (None for a keyword) and default."""
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is not parameter.VAR_KEYWORD:
            found[parameter.name] = {
                "position": None if parameter.kind is parameter.KEYWORD_ONLY else position,
                "default": None
                if parameter.default is parameter.empty
                else repr(parameter.default),
            }
    return found


def members_of(name):
    kind = getattr(fb, name)
    members = {member for member in dir(kind) if member not in dir(ValueError)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    if name in ATTRIBUTES:
        members &= set(ATTRIBUTES[name].split())
    return {member: True for member in sorted(members - {"as_html"}) if not member.startswith("_")}


def options_of(parser):
    """Return each flag, or positional argument, with its default and how many values it takes."""
    return {
        flag: {"default": repr(action.default), "values": action.nargs}
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def interface():
    public = {name: getattr(fb, name) for name in fb.__all__}
    actions = cli._parser()._actions
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction)).choices
    return {
        "names": dict.fromkeys(public, True),
        "functions": {
            name: parameters_of(value)
            for name, value in public.items()
            if inspect.isfunction(value) or name == "StateEstimator"
        }
        | {
            f"{name}.{member}": parameters_of(method)
            for name in ("Draft", "StateEstimator")
            for member, method in inspect.getmembers(public[name], inspect.isfunction)
            if not member.startswith("_")
        },
        "classes": {name: members_of(name) for name in public if inspect.isclass(public[name])},
        "commands": {name: options_of(parser) for name, parser in commands.items()},
    }


def record(release):
    folder = HERE / release
    (folder / "results").mkdir(exist_ok=True)
    if not (path := folder / "interface.json").exists():
        path.write_text(json.dumps(interface(), indent=1) + "\n", encoding="utf-8")
    for name, command in RELEASES[release].items():
        if not (path := folder / "results" / f"{name}.json").exists():
            # Eight digits are more than any comparison uses, and halve the files.
            result = json.loads(
                json.dumps(result_of(release, command)),
                parse_float=lambda text: float(f"{float(text):.8g}"),
            )
            path.write_text(json.dumps(result, separators=(",", ":")) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record(sys.argv[1])
