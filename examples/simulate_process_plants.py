"""Writes steam_system.csv and roaster.csv: simulated readings, about states that balance."""

from pathlib import Path

import numpy as np
import pandas as pd
from molmass import Formula

from flowsheet.process import steam

random = np.random.default_rng(3)


def read(true, sd):
    return None if sd is None else float(f"{random.normal(true, sd):.4g}")


def steam_system():
    """A boiler, a turbine, a let-down with a desuperheater, a heater, and condensate return."""

    def enthalpy(celsius, bar, is_vapour):
        return (
            steam.one_phase(celsius + 273.15, 1e5 * bar, is_vapour=is_vapour).enthalpy.value / 1e3
        )

    def celsius(bar, own):
        return steam.from_enthalpy(1e5 * bar, 1e3 * own).temperature.value - 273.15

    live, exhaust, cooled = enthalpy(420, 45, True), enthalpy(205, 5, True), enthalpy(175, 5, True)
    feed, cold = enthalpy(104, 55, False), enthalpy(20, 3, False)
    boiling = steam.saturated(5e5, 0).enthalpy.value / 1e3
    spray = 18 * (live - cooled) / (cooled - feed)
    low = (42 * exhaust + (18 + spray) * cooled) / (60 + spray)
    # The deaerator's steam brings the returns and the make-up to the feed water's temperature.
    water = 60 + spray + 1.5
    heating = (water * feed - (water - 33) * boiling - 33 * cold) / (low - boiling)
    process, lost = 60 + spray - heating, 33 - 1.5
    returned = process - lost
    blowdown = steam.saturated(45e5, 0).enthalpy.value / 1e3
    rows = [  # stream, from, to, fluid; then the flow, temperature and pressure, each with its sd
        ("feed water", "deaerator", "feed header", "water", water, 1.2, 104, 0.5, 55, 0.5),
        ("boiler feed", "feed header", "boiler", "water", 61.5, 0.9, 104, None, 55, None),
        ("spray", "feed header", "desuperheater", "water", spray, None, 104, None, 55, None),
        ("firing", "", "boiler", "heat", (60 * live + 1.5 * blowdown - 61.5 * feed) / 3600, 1.5),
        ("blowdown", "boiler", "", "saturated water", 1.5, 0.15, 0, None, 45, 0.4),
        ("live steam", "boiler", "HP header", "water", 60, 1.2, 420, 2, 45, 0.4),
        ("turbine steam", "HP header", "turbine", "water", 42, 0.8, 420, 2, 45, None),
        ("power", "turbine", "", "heat", 42 * (live - exhaust) / 3600, 0.05),
        ("exhaust", "turbine", "LP header", "water", 42, None, 205, 1.5, 5, 0.05),
        ("bypass", "HP header", "let-down", "water", 18, None, 420, None, 45, None),
        ("let-down steam", "let-down", "desuperheater", "water", 18, 0.7, 0, None, 5.2, 0.05),
        ("cooled steam", "desuperheater", "LP header", "water", 0, None, 175, 1.5, 5, 0.05),
        (
            "process steam",
            "LP header",
            "heater",
            "water",
            process,
            1.2,
            celsius(5, low),
            1.5,
            5,
            0.05,
        ),
        ("deaerator steam", "LP header", "deaerator", "water", heating, None, 0, None, 5, None),
        ("process heat", "heater", "", "heat", 0, None),
        ("condensate", "heater", "traps", "saturated water", process, None, 0, None, 5, 0.05),
        ("lost", "traps", "", "saturated water", lost, None, 0, None, 5, None),
        ("returned", "traps", "deaerator", "saturated water", returned, 0.8, 0, None, 5, None),
        ("make-up", "", "deaerator", "water", 33, 0.5, 20, 0.5, 0, None),
    ]
    table = []
    for stream, source, target, fluid, *numbers in rows:
        row = {"stream": stream, "from": source, "to": target, "fluid": fluid}
        headings = ("flow (t/h)", "temperature (°C)", "pressure (bar)")
        for heading, true, sd in zip(headings, numbers[::2], numbers[1::2], strict=False):
            row |= {heading: read(true, sd), f"{heading.split()[0]}_sd": sd}
        table.append(row | {"flow_unit": "MW" if fluid == "heat" else None})
    return pd.DataFrame(table)


def roaster():
    """Zinc concentrate is roasted in air, and a boiler cools the gas. Flows are in t/h."""
    names = ("ZnS", "FeS2", "ZnO", "Fe2O3", "SiO2", "O2", "N2", "SO2")
    mass = {name: Formula(name).mass for name in names}
    feed, air = {"ZnS": 20.5, "FeS2": 3.0, "SiO2": 1.5}, {"O2": 15.1, "N2": 49.9}
    zinc, iron = 0.985 * feed["ZnS"] / mass["ZnS"], feed["FeS2"] / mass["FeS2"]
    calcine = {"ZnS": 0.015 * feed["ZnS"], "ZnO": zinc * mass["ZnO"], "SiO2": 1.5}
    calcine["Fe2O3"] = iron / 2 * mass["Fe2O3"]
    gas = air | {"SO2": (zinc + 2 * iron) * mass["SO2"]}
    gas["O2"] -= (1.5 * zinc + 2.75 * iron) * mass["O2"]
    rows = [  # stream, from, to, fluid, contents, the flow's rsd, temperature, analysed
        ("concentrate", "", "roaster", "solids", feed, 1.5, 25, ("ZnS", "FeS2", "SiO2")),
        ("air", "", "roaster", "gas", air, 3, 60, ()),
        ("calcine", "roaster", "", "solids", calcine, None, 930, ("ZnS", "ZnO", "Fe2O3", "SiO2")),
        ("roaster gas", "roaster", "boiler", "gas", gas, None, 950, ()),
        ("cooled gas", "boiler", "", "gas", gas, None, 350, ("O2", "SO2")),
    ]
    table = []
    for stream, source, target, fluid, contents, rsd, temperature, analysed in rows:
        flow, row = sum(contents.values()), {"stream": stream, "from": source, "to": target}
        row |= {"fluid": fluid, "flow (t/h)": read(flow, rsd and rsd * flow / 100), "flow_rsd": rsd}
        row |= {"temperature (°C)": read(temperature, 5), "temperature_sd": 5}
        for name in names:
            is_gas = name in ("O2", "N2", "SO2")
            amounts = {n: own / mass[n] if is_gas else own for n, own in contents.items()}
            share = 100 * amounts.get(name, 0) / sum(amounts.values())
            heading = f"{name} ({'vol%' if is_gas else 'wt%'})"
            if name in analysed:
                row |= {heading: read(share, 0.02 * share), f"{name}_rsd": 2}
            elif stream != "roaster gas" and (not share or (stream, name) == ("air", "O2")):
                row |= {heading: round(share, 2), f"{name}_rsd": 0}
        table.append(row)
    for stream, source in (("bed coils", "roaster"), ("steam raised", "boiler")):
        table.append({"stream": stream, "from": source, "fluid": "heat"})
    return pd.DataFrame(table)


if __name__ == "__main__":
    for plant in (steam_system, roaster):
        plant().to_csv(
            Path(__file__).with_name(f"{plant.__name__}.csv"), index=False, float_format="%.6g"
        )
