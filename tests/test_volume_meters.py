"""Volume meters and density gauges, against sums by hand."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from tests.plants import rows_of

METERS = "volume_flow (L/s),volume_flow_rsd,density (kg/m3),density_sd"
PIPE = f"""stream,from,to,flow (t/h),flow_rsd,{METERS}
    a,,U,,,50,3,800,32
    b,U,,,,,,,"""
CYCLONE = """stream,from,to,volume_flow (m3/h),volume_flow_rsd,density (t/m3),density_sd
    feed,,cyclone,400,1,1.5,0.01
    under,cyclone,,,,2.0,0.01
    over,cyclone,,,,1.25,0.01"""


def solids_share(density, solids=2.7):
    return solids * (density - 1) / (density * (solids - 1))


def test_a_volume_and_a_density_give_a_mass_with_both_errors():
    found = fb.reconcile(fb.from_frame(rows_of(PIPE)))["b"]
    assert (found.estimate, found.estimate_sd) == pytest.approx((144, 144 * 0.05))
    checked = fb.reconcile(fb.from_frame(rows_of(PIPE.replace("b,U,,,", "b,U,,145,0"))))
    assert (checked.degrees_of_redundancy, checked["a.density"].status) == (1, "redundant")


def test_a_flow_with_no_column_takes_its_unit_from_the_meters():
    result = fb.reconcile(fb.from_frame(rows_of(CYCLONE)))
    assert (result["feed"].estimate, result["feed"].unit_of_measure) == (pytest.approx(600), "t/h")
    assert result["under"].estimate is None


@pytest.mark.parametrize("in_table", [False, True])
def test_pulp_densities_give_percent_solids_and_the_split(in_table):
    table = rows_of(CYCLONE)
    if in_table:
        table = table.assign(**{"solids_density (kg/m3)": 2700, "solids_density_sd": 0})
    result = fb.reconcile(fb.from_frame(table, study={} if in_table else {"solids_density": 2.7}))
    assert result["feed.percent_solids"].estimate == pytest.approx(100 * solids_share(1.5))
    assert result["under"].estimate == pytest.approx(400 / 3 * 2 * solids_share(2))
    slope = 100 * 2.7 / 1.7 / 1.5**2
    assert result["feed.percent_solids"].estimate_sd == pytest.approx(0.01 * slope)


def test_a_stopped_volume_meter_stops_its_line_in_its_period():
    sheet = fb.from_frame(rows_of(CYCLONE), study={"solids_density": 2.7})
    densities = {"feed.density": 1.5, "under.density": [2.0, 1.9, 1.0, 2.1], "over.density": 1.25}
    hours = pd.DataFrame({"feed.volume_flow": [400, 380, 0, 410], **densities})
    under = [period["under"].estimate for period in fb.reconcile_periods(sheet, hours).periods]
    density = np.array(densities["under.density"])
    expected = hours["feed.volume_flow"] * 0.25 / (density - 1.25) * density * solids_share(density)
    assert under == pytest.approx(list(expected))


def test_a_simulator_s_volumes_are_only_carried_along():
    text = """stream,from,to,flow (t/h),Volume Flow (m3/h),Density (kg/m3)
        a,,U,10,10,1000
        b,U,,12,12,1000"""
    sheet = fb.from_frame(rows_of(text), rsd=10)
    assert (sheet.quantities.names, fb.reconcile(sheet).degrees_of_redundancy) == (("flow",), 1)


def test_units_that_give_no_mass_are_refused():
    with pytest.raises(fb.InputError, match="is no flow in kmol/h"):
        fb.from_frame(rows_of(PIPE.replace("(t/h)", "(kmol/h)")))
