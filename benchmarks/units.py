"""Units as plants write them, read by flowbal and by pint. Run it with `make bench-units`.

The sizes come from scipy's constants, and the spellings were made up to cover what plants write.
"""

import math
import time

from scipy import constants as si

_SHORT, _LONG, _POUND = si.short_ton / 1e3, si.long_ton / 1e3, si.lb / 1e3
_OUNCES = si.troy_ounce / si.short_ton * 1e6
_BTU = si.Btu / 1e3

# For each unit that both libraries read rightly: spellings, and what one of each is in that unit.
SPELLINGS = {
    "tonne/hour": {
        **dict.fromkeys(["t/h", "tph", "T/H", "t/hr", "tonnes per hour", "dmtph", "wmt/h"], 1),
        **dict.fromkeys(["mt/h", "MT/h", "Mg/h", "t h-1", "t·h⁻¹", "TMS/h", "t/hora"], 1),
        **dict.fromkeys(["t/h dry", "dry t/h", "t/h solids", "toneladas por hora"], 1),
        **dict.fromkeys(["t/d", "tpd", "t/día", "t/dia", "t/j", "tonnes par jour"], 1 / 24),
        **dict.fromkeys(["stph", "short tph", "dry short tons/h", "dstph", "st/h"], _SHORT),
        **dict.fromkeys(["lb/h", "lbs/hr", "lbm/h", "pph", "pounds per hour"], _POUND),
        **dict.fromkeys(["klb/h", "kpph", "KLB/HR", "1000 lb/h", "klbs/hr"], 1e3 * _POUND),
        **{"kt/d": 1e3 / 24, "ktpd": 1e3 / 24, "kg/s": 3.6, "kg/sec": 3.6, "kg/min": 0.06},
        **{"long tons/h": _LONG, "g/s": 0.0036, "kg Cu/h": 1e-3, "t/week": 1 / 168},
    },
    "tonne/year": {
        **{"t/a": 1, "tpa": 1, "tpy": 1, "Mg/a": 1, "t/año": 1, "t/an": 1, "kt/a": 1e3},
        **{"ktpa": 1e3, "Mt/a": 1e6, "Mtpa": 1e6, "t/month": 12, "t/mes": 12, "t/mois": 12},
        **{"kt/month": 12e3, "ktpm": 12e3, "Mt/month": 12e6, "million tonnes per year": 1e6},
    },
    "m3/hour": {
        **{"m³/h": 1, "m^3/h": 1, "L/s": 3.6, "l/min": 0.06, "lpm": 0.06, "ML/d": 1e3 / 24},
        **{"gpm": 60 * si.gallon, "USgpm": 60 * si.gallon, "MGD": 1e6 * si.gallon / 24},
        **{"cfm": 60 * si.foot**3, "bbl/d": si.bbl / 24, "kL/h": 1, "m3/jour": 1 / 24},
    },
    "mol/hour": {"kmol/h": 1e3, "kgmol/h": 1e3, "lbmol/hr": 1e3 * si.lb, "mol/s": 3600},
    "ppm": {
        **{"%": 1e4, "wt%": 1e4, "% w/w": 1e4, "% en peso": 1e4, "% Cu": 1e4, "mass frac": 1e6},
        **{"g/t": 1, "gpt": 1, "g/t Au": 1, "mg/kg": 1, "ppb": 1e-3, "kg/t": 1e3, "µg/g": 1},
        **{"oz/st": _OUNCES, "opt": _OUNCES, "lb/st": 500},
    },
    "g/liter": {"g/L": 1, "gpl": 1, "mg/L": 1e-3, "MG/L": 1e-3, "kg/m3": 1, "g/mL": 1e3},
    "kW": {"MW": 1e3, "GJ/h": 1e6 / 3600, "MMBtu/h": 1e6 * _BTU / 3600, "hp": si.hp / 1e3},
    "kJ/kg": {"Btu/lb": _BTU / si.lb, "kWh/t": 3.6, "MJ/t": 1},
    "kelvin": {
        **dict.fromkeys(["°C", "ºC", "degC", "deg C", "oC", "grados C"], 1 + si.zero_Celsius),
        **dict.fromkeys(["°F", "degrees F", "oF", "degrees Fahrenheit"], 460.67 / 1.8),
        **{"degR": 1 / 1.8, "°R": 1 / 1.8},
    },
    "kPa": {
        **{"bar": 100, "bar(a)": 100, "psia": si.psi / 1e3, "mmHg": si.mmHg / 1e3},
        **{"barg": 201.325, "bar (g)": 201.325, "psig": (si.psi + si.atm) / 1e3},
    },
}


def tally(convert):
    """Count the spellings that are read rightly, refused, and read wrongly with no word."""
    right, refused, wrong = 0, 0, []
    for unit, spellings in SPELLINGS.items():
        for spelling, size in spellings.items():
            try:
                found = convert(spelling, unit)
            except Exception:  # each library has errors of its own
                refused += 1
                continue
            if math.isclose(found, size, rel_tol=1e-5):
                right += 1
            else:
                wrong.append(spelling)
    return right, refused, wrong


def main():
    start = time.perf_counter()
    from flowsheet.measures import converted

    loaded = time.perf_counter()
    import pint

    registry = pint.UnitRegistry()
    registry.define("m3 = meter ** 3")
    seconds = {"flowbal": loaded - start, "pint": time.perf_counter() - loaded}
    readers = {
        "flowbal": lambda given, wanted: converted(1, given, wanted),
        "pint": lambda given, wanted: registry.Quantity(1, given).to(wanted).magnitude,
    }
    print("| reader | right | refused | wrong with no word | loading (s) |\n|---|--:|--:|---|--:|")
    for name, convert in readers.items():
        right, refused, wrong = tally(convert)
        listed = f"{len(wrong)}: {', '.join(wrong)}" if wrong else "0"
        print(f"| {name} | {right} | {refused} | {listed} | {seconds[name]:.2f} |")


if __name__ == "__main__":
    main()
