"""A survey's least squares by IPOPT, with its equations written out apart from flowbal's own."""

import numpy as np

_OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 1000}}


class Peer:
    """Flows, water, assays and retained shares are the unknowns. The rest follow from them."""

    def __init__(self, survey):
        import casadi

        table = survey.table.set_index("stream")
        names = [column.removeprefix("true_") for column in table if column.startswith("true_")]
        self._table, self._unknowns = table, []  # each a symbol, its reading and its true value
        self._equations, misfits, carried = [], [], {}
        self._percentages = survey.percentages
        for stream, row in table.iterrows():
            values, carried[stream] = self._stream(casadi, row, names)
            for name, value in values.items():
                if np.isfinite(row.get(name, np.nan)) and (sd := _sd(row, name)):
                    misfits.append((value - row[name]) / sd)
        mills, throughputs = survey.study.get("units", {}), []
        for unit in sorted({*table["from"], *table["to"]} - {""}):
            entering, leaving = (table.index[table[end] == unit] for end in ("to", "from"))
            throughputs.append(sum(carried[stream].get("flow", 0) for stream in entering))
            for name in carried["feed"]:
                if not (unit in mills and name.startswith("size:")):
                    self._equations.append(
                        sum(carried[stream].get(name, 0) for stream in entering)
                        - sum(carried[stream].get(name, 0) for stream in leaving)
                    )
        unknowns = casadi.vertcat(*(symbol for symbol, _, _ in self._unknowns))
        problem = {
            "x": unknowns,
            "f": casadi.sumsqr(casadi.vertcat(*misfits)),
            "g": casadi.vertcat(*self._equations),
        }
        self._solver = casadi.nlpsol("peer", "ipopt", problem, _OPTIONS)
        self._throughputs = casadi.Function("fed", [unknowns], [casadi.vertcat(*throughputs)])

    def _stream(self, casadi, row, names):
        """Return what can be read on a stream, and the amounts that it carries."""

        def unknown(name, reading=None, true=None):
            if true is None:
                true, reading = row[f"true_{name}"], row.get(name, np.nan)
            if np.isnan(reading) and name in self._table:
                reading = self._table[name].where(self._table[name] > 0).median()
            self._unknowns.append((casadi.SX.sym(name), np.nan_to_num(reading, nan=1.0), true))
            return self._unknowns[-1][0]

        values = {"water_flow": unknown("water_flow")} if "water_flow" in names else {}
        carried = dict(values)
        if row["true_flow"] == 0:
            return values, carried
        flow = values["flow"] = carried["flow"] = unknown("flow")
        if "percent_solids" in names:
            values["percent_solids"] = 100 * flow / (flow + values["water_flow"])
        sizes = {name: unknown(name) for name in names if name.startswith("size:")}
        if sieves := [name for name in names if name.startswith("passing:")]:
            read = row[sieves].astype(float).fillna(self._table[sieves].median())
            true = row[[f"true_{name}" for name in sieves]].astype(float)
            retained = (-np.diff(np.r_[100, curve, 0]) for curve in (read, true))
            for number, (reading, share) in enumerate(zip(*retained, strict=True)):
                sizes[f"size:{number}"] = unknown("retained", reading, share)
            for number, name in enumerate(sieves, 1):
                values[name] = sum(list(sizes.values())[number:])
        values |= sizes
        if sizes:
            self._equations.append(sum(sizes.values()) - 100)
            # The last class's balance follows from the others' and the total.
            carried |= {name: flow * share for name, share in list(sizes.items())[:-1]}
        for name in (name for name in names if name.isalpha() and name != "flow"):
            parts = {}
            for size, share in sizes.items():
                if (by_size := f"{name}@{size.removeprefix('size:')}") in names:
                    values[by_size] = unknown(by_size)
                    parts[by_size] = share * values[by_size] / 100
            values[name] = sum(parts.values()) if parts else unknown(name)
            carried |= {key: flow * part for key, part in (parts or {name: values[name]}).items()}
        return values, carried

    def solve(self, from_truth):
        """Return the objective, infinite if IPOPT fails, and the least that any unit is fed."""
        start = [true if from_truth else reading for _, reading, true in self._unknowns]
        most = [100 if own.name() in self._percentages else np.inf for own, _, _ in self._unknowns]
        found = self._solver(x0=start, lbx=0, ubx=most, lbg=0, ubg=0)
        if not self._solver.stats()["success"]:
            return np.inf, np.nan
        return float(found["f"]), float(self._throughputs(found["x"]).full().min())


def _sd(row, name):
    absolute, percent = (row.get(f"{name}_{kind}", np.nan) for kind in ("sd", "rsd"))
    return absolute if np.isfinite(absolute) else percent * row[name] / 100
