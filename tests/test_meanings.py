"""Made-up tables in words that the reader has no list of, and what must never fool it.

The cell's concentrate is 10 by the two-product formula, whatever else stands in its table.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import flowbal as fb
from benchmarks.surveys import make_survey
from tests.plants import numbers, seeds

CELL = "stream,from,to,flow|feed,,cell,100|conc,cell,,|tail,cell,,"
PIPE = "stream,from,to,flow (t/h),flow_rsd|feed,,mill,,1|product,mill,,,1"


def written(name, text):
    Path(name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return name


def cell_with(heading, cells):
    rows = ["feed,,cell,100,2.0", "conc,cell,,,16.4", "tail,cell,,,0.4"]
    rows = [f"{row},{cell}" for row, cell in zip(rows, cells.split("|"), strict=True)]
    return written("cell.csv", "|".join([f"stream,from,to,flow,Cu (%),{heading}", *rows]))


def of(result, tag):
    return next(own for own in result["variables"] if own["tag"] == tag)


@pytest.mark.parametrize(
    ("heading", "cells", "read_as"),
    [
        ("Извлечение (%)", "100|82|18", "derived"),
        ("Saanti %", "|82|18", "derived"),
        ("Выход", "1|0.1|0.9", "derived"),
        ("Y (%)", "100|10|90", "derived"),
        ("R", "100|81.2|17.1", "derived"),
        ("K", "1|10|1.11", "derived"),
        ("E", "1|8.2|0.2", "derived"),
        ("Metallinhalt", "2.0|1.64|0.36", "derived"),
        ("Kupfer (t/h)", "2|1.64|0.36", "derived"),
        ("Cu (t/h)", "2|1.64|0.36", "derived"),
        ("Cu (ppm)", "20000|164000|4000", "derived"),
        ("CuO (%)", "2.50|20.53|0.50", "derived"),
        ("CuEq (%)", "2.3|18|0.6", "derived"),
        ("Anteil,Laufend", "100,|10,10|90,100", "derived"),
        ("Laufnr", "1|2|3", "unused"),
        ("Ref", "240117|240121|240118", "unused"),
        ("Peso muestra (g)", "510|480|530", "unused"),
        ("Einwaage (g)", "510|480|530", "unused"),
        ("Froth", "5|100|50", "unused"),
        ("Cu Abw.", "0.1|0.3|0.05", "unused"),
        ("NSR ($/t)", "120|984|24", "property"),
        ("Insol (%)", "60|6|66", "assay"),
        ("Re (ppm)", "1.1|9.2|0.2", "assay"),
        ("Zorb", "5.1|33|2", "assay"),
        ("Cu ox (%)", "0.13|0.4|0.1", "assay"),
        ("salt (kg/h)", "50|20|30", "component_flow"),
    ],
)
def test_a_column_is_judged_by_its_numbers_too(answer, heading, cells, read_as):
    result = answer("reconcile", cell_with(heading, cells), "--rsd", 3)
    assert result["inputs"][0]["columns"][-1]["read_as"] == read_as
    assert of(result, "conc")["estimate"] == pytest.approx(10)
    assert (read_as in ("derived", "unused")) or not any(heading in w for w in result["warnings"])


@pytest.mark.parametrize(
    ("heading", "cell", "sd"),
    [
        *((heading, "0.3", 0.3) for heading in ("Cu +/-", "Cu St. Dev.", "σ", "SD Cu", "sd(Cu)")),
        *((heading, "0.3", 0.3) for heading in ("Cu unc", "Écart-type", "Desv. est. Cu", "Cu (±)")),
        *((heading, "0.6", 0.3) for heading in ("Cu 2s", "Cu (2σ)", "Cu_sd (2s)", "2 sigma")),
        ("Cu U95", "0.588", 0.3),
        ("Cu variance", "0.09", 0.3),
        ("anything", "±0.3", 0.3),
        *((heading, "5", 0.82) for heading in ("%RSD", "Cu CV (%)", "Incertidumbre Cu (%)")),
    ],
)
def test_an_error_is_applied_to_the_column_that_it_describes(answer, heading, cell, sd):
    result = answer("reconcile", cell_with(heading, "|".join([cell] * 3)), "--rsd", 3)
    assert of(result, "conc.Cu")["measured_sd"] == pytest.approx(sd)
    assert result["inputs"][0]["columns"][-1]["read_as"] == "error"


@pytest.mark.parametrize("heading", ["Cu flag", "Status", "Kwaliteit"])
def test_a_flag_sets_its_reading_aside(answer, heading):
    result = answer("reconcile", cell_with(heading, "OK|Rejected|OK"), "--rsd", 3)
    assert (of(result, "conc.Cu")["measured"], of(result, "tail.Cu")["measured"]) == (None, 0.4)


@pytest.mark.parametrize(
    "table",
    [
        "stream,from,to,Flow (wet t/h),Moisture (%),Fe (%)|a,,U,100,20,60|b,,U,100,4,40|c,U,,,,",
        "Flujo,De,A,Tonelaje (TMH),Humedad (%),Fe (%)|a,,U,100,20,60|b,,U,100,4,40|c,U,,,,",
        "stream,from,to,flow,flow_unit,percent_moisture,Fe|a,,U,100,wmt,20,60"
        "|b,,U,96,dmt,4,40|c,U,,,,,",
        "stream,from,to,Toneladas húmedas,% Humedad,Fe|a,,U,100,20,60|b,,U,100,4,40|c,U,,,,",
        "stream,from,to,Wet feed rate (t/h),H2O %,Fe|a,,U,100,20,60|b,,U,100,4,40|c,U,,,,",
        "stream,from,to,Tonnes humides,Tonnes sèches,Fe|a,,U,100,80,60|b,,U,100,96,40|c,U,,,,",
        "stream,from,to,Wet tonnes,Moisture % (db),Fe|a,,U,100,25,60|b,,U,120,25,40|c,U,,,,",
        "stream,from,to,Wet (t/h),% Moisture,Dry (t/h),Fe|a,,U,100,20,80.0,60"
        "|b,,U,100,4,96.0,40|c,U,,,,,",
    ],
)
def test_wet_tonnes_are_never_taken_as_dry(answer, table):
    result = answer("reconcile", written("a.csv", table), "--rsd", 2)
    assert [of(result, tag)["estimate"] for tag in ("c", "c.Fe")] == pytest.approx(
        [176, 8640 / 176]
    )
    assert "component_flow" not in [own["kind"] for own in result["quantities"]]


@pytest.mark.parametrize(
    "data",
    [
        "ACME Labs|Client:,Mine|,WEI-21,ME-ICP61,Cu-OG62|SAMPLE,Recvd Wt.,Cu,Cu"
        "|DESCRIPTION,kg,ppm,%"
        "|,0.02,1,0.001|feed,1.2,>10000,2|conc,1,>10000,16.4|tail,1.1,4000,|BLANK,,2,",
        "Analyte,Cu,Fe|Unit,%,%|Detection limit,0.01,0.01|Method,XRF,XRF|feed,2,10|conc,16.4,I.S."
        "|tail,0.4,8",
        "Probe,Stoff,Ergebnis|feed,Cu,2|conc,Cu,16.4|tail,Cu,0.4|feed,Fe,10|conc,Fe,28|tail,Fe,8",
        "Sample,Cu (%),±,Fe (%),±|feed,2,0.1,10,0.2|conc,16.4,0.3,28,0.5|tail,0.4,0.05,8,0.2",
        "Product,Gehalt (%),Xyz (%)|,Cu,Cu|feed,2.0,100|conc,16.4,82|tail,0.4,18|Summe,,100",
        ",feed,conc,tail|Cu (%),2,16.4,0.4|Verdeling,100,82,18|Cu ±,0.1,0.3,0.05",
        "Sample,Element,Result,Unit|feed,Cu,>10000,ppm|feed,Cu,2,%|conc,Cu,16.4,%|tail,Cu,4000,ppm",
        "Sample,Wgt,Cu (%),n|feed,1.2,2,3|conc,0.8,16.4,3|tail,1.1,0.4,5",
        "Sample,Cu (%),Design Cu (%)|feed,2,2.2|conc,16.4,18|tail,0.4,0.3",
        "Sample,Cu (%),Note|feed,2,|conc,16.4,|tail,0.4,|feed\tagain,2.1,",
        "Sample,Cu (%),Fe (%)|feed,2,10|conc,16.4,-9999|tail,0.4,8",
    ],
)
def test_a_certificate_is_read_as_it_comes(answer, data):
    result = answer(
        "reconcile", written("a.csv", CELL), "--data", written("b.csv", data), "--rsd", 3
    )
    assert [of(result, tag)["estimate"] for tag in ("conc", "conc.Cu")] == pytest.approx([10, 16.4])


@pytest.mark.parametrize(
    ("readings", "options", "flows", "skipped"),
    [
        ("Fecha,Turno,feed|14/05/2026,Día,100|,Noche,60|,Total,160|15/05/2026,Día,90"
         "|,Noche,80", "--every 1d", [80, 85], [4]),
        ("Date,Vuoro,Tag,Value|2026-05-14,Aamu,feed,100"
         "|2026-05-14,Ilta,feed,60", "", [100, 60], []),
        ("Shift,Date,feed|1,2026-05-14,100|2,2026-05-14,60", "--every 1d", [80], []),
        ("Date,Shift,feed|2026-05-14,A,100|2026-05-14,B,60|2026-05-15,C,90"
         "|2026-05-15,A,80", "--every 1d", [80, 85], []),
        ("Date,Hour,feed|2026-05-14,0,100|2026-05-14,1,60"
         "|2026-05-14,2,20", "--every 2h", [80, 20], []),
        ("Year,Month,Day,feed|2026,5,14,100|2026,5,15,60", "--every 1d", [100, 60], []),
        ("Date,Time,feed|2026-05-14,0000,100|2026-05-14,0800,60", "--every 8h", [100, 60], []),
        ("time,feed|14 mai 2026 0h,100|14 mai 2026 12h00,60", "--every 12h", [100, 60], []),
        ("time,feed|2026-05-14 00.00,100|2026-05-14 12.00,60", "--every 12h", [100, 60], []),
        ("t,feed|14/5/2026 0:00,100|14/5/2026 12:00 de la tarde,60", "--every 12h", [100, 60], []),
        ("Date,Shift,feed|46156,Day,100|46156,Night,60|46157,Day,90", "--every 1d", [80, 90], []),
        ("Date,Time,feed|46156,0,100|46156,0.25,60|46156,0.5,20", "--every 12h", [80, 20], []),
        ("Tag,Time,Value|feed,2026-05-14,100|feed,2026-05-15,60|Gesamt,,160", "", [100, 60], [4]),
        ("k,feed|-,-|1,100|2,0.2-", "", [100, 0], []),
        ("time,feed|46156,100|46156.5,60", "--every 12h", [100, 60], []),
        ("day,feed|Mon,100|Tue,60|Wed,80|Итого,240", "", [100, 60, 80], [5]),
        ("month,feed|Jan,10|Feb,20|Mar,30|Apr,60", "", [10, 20, 30, 60], []),
        ("date,feed|2026-05-14,100|2026-05-15,60|,160", "", [100, 60], [4]),
        ("date,feed|Budget,90|2026-05-14,100|2026-05-15,60|Promedio,80", "", [100, 60], [2, 5]),
        ("time,feed,feed quality,product|2026-05-14,999,Bad,62", "", [62], []),
        ("Zeit,Stelle,Wert,Güte|2026-05-14,feed,999,schlecht"
         "|2026-05-14,product,62,gut", "", [62], [2]),
        ("time,tag,value,Questionable|1,feed,999,True|1,product,62,False", "", [62], [2]),
        ("time,tag,value,Flag|1,feed,999,XQ|1,product,62,", "--code XQ=bad", [62], [2]),
        ("2026-05-14 06:00,feed,100|2026-05-14 07:00,feed,60", "", [100, 60], []),
        ("Date,Stream,flow|2026-05-14,feed,100|2026-05-15,feed,60", "", [100, 60], []),
        ("time,feed,product|1,100,100|2,-999.25,60|3,99999,70"
         "|4,7,70", "--code 7=missing", [100, 60, 70, 70], []),
        ("time,feed,product|1,100,100|2,-0.2,-0.4", "", [100, 0], []),
        ("Hora,Alimento (t/d)|2026-05-14,2400", "--column 'Alimento (t/d)=feed'", [100], []),
    ],
)  # fmt: skip
def test_every_row_is_a_period_or_is_listed(answer, readings, options, flows, skipped):
    files = written("a.csv", PIPE), "--readings", written("b.csv", readings)
    result = answer("reconcile", *files, *shlex.split(options))
    assert [of(period, "feed")["estimate"] for period in result["periods"]] == pytest.approx(flows)
    assert [own["row"] for own in result["inputs"][1]["skipped_rows"]] == skipped
    assert answer("inspect", *files, *shlex.split(options))["inputs"] == result["inputs"]


@pytest.mark.parametrize(
    ("plant", "readings", "place"),
    [
        ("Strom,Von,Nach,Menge (t/h)|feed,,U,100|product,U,,100", None, "row 1"),
        ("stream,from,to,flow,flow flag|feed,,U,100,R|product,U,,100,", None, "row 2, column"),
        (
            "stream,from,to,flow (t/h),water_flow (bags/h)|feed,,U,100,1|product,U,,,",
            None,
            "column",
        ),
        ("stream,from,to,flow (m3/h),Au (g/t)|feed,,U,100,1|product,U,,,", None, "column 'Au'"),
        ("stream,from,to,flow|feed,,U,100|product,U,,kaputt", None, "row 3, column 'flow'"),
        (PIPE, "Wann,Was,Wieviel,Max|2026-05-14,feed,100,200", "row 1"),
        (PIPE, "time,tag,value,Status|1,feed,100,0|1,product,999,1", "column 'Status'"),
        (PIPE, "time,feed (sacks/h)|1,100", "column 'feed (sacks/h)'"),
        (PIPE, "time,tag,value|2026-05-14,feed,100|Итого,feed,100", "row 3"),
    ],
)
def test_a_question_is_answered_by_the_line_that_it_offers(run, answer, plant, readings, place):
    arguments = ["reconcile", written("a.csv", plant), "--rsd", 2]
    arguments += ["--readings", written("b.csv", readings)] if readings else []
    status, _, said = run(*arguments)
    assert (status, f".csv, {place}" in said) == (2, True)
    line = re.search(r'(--co(lumn|de) "[^"]+" ?)+', said)[0]
    result = answer(*arguments, *shlex.split(line))
    assert of(result.get("periods", [result])[0], "feed")["estimate"] == pytest.approx(100)


@pytest.mark.parametrize("time", ["2026/05/14 午後6:00", "2026-05-14 25:61", "2026-05-14 6:00 nm"])
def test_a_time_is_never_read_by_half(run, time):
    readings = written("b.csv", f"time,feed|2026-05-14 00:00,100|{time},60")
    status, _, said = run(
        "reconcile", written("a.csv", PIPE), "--readings", readings, "--every", "1h"
    )
    assert (status, "b.csv, row 3" in said) == (2, True)


def test_a_study_s_columns_hold_for_each_file_and_survive_a_conversion(run, answer):
    written("a.csv", "Strom,Von,Nach,Menge (t/h),Menge sd|feed,,U,100,1|product,U,,102,1")
    written("b.csv", "Zeit,Name,Zahl,Nr|1,feed,60,7|1,product,62,8")
    lines = (
        'table = "a.csv"|[columns]|Strom = "stream"|Von = "from"|Nach = "to"|"Menge (t/h)" = "flow"'
    )
    assert of(answer("reconcile", written("a.toml", lines)), "feed")["estimate"] == 101
    written("b.toml", lines + '|Zahl = "value"')
    assert run("reconcile", "b.toml")[0] == 2  # no file has Zahl
    assert run("convert", "b.toml", "c.toml")[0] == 0
    period = answer("reconcile", "c.toml", "--readings", "b.csv")["periods"][0]
    assert (of(period, "feed")["estimate"], of(period, "feed")["unit_of_measure"]) == (61, "t/h")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "toml"])
def test_what_was_found_of_a_column_survives_saving_and_editing(run, kind):
    sheet = fb.read(cell_with("Anteil,Cu ±", "100,0.1|10,0.3|90,0.05"), rsd=3)
    fb.save(sheet, f"copy.{kind}")
    edited = (
        fb.Draft(fb.read(f"copy.{kind}"))
        .add_stream("spill", source="cell", flow=5, flow_sd=1)
        .flowsheet()
    )
    assert (edited.components, fb.reconcile(edited)["conc.Cu"].measured_sd) == (("Cu",), 0.3)


def test_inspect_needs_no_errors_and_says_what_the_audit_does(run, answer):
    name = cell_with("Froth,Note", "5,a|100,b|50,c")
    found = answer("inspect", name)["inputs"]
    assert found == answer("audit", name)["inputs"]
    assert [(c["heading"], c["read_as"], c["unit_of_measure"]) for c in found[0]["columns"]][
        3:
    ] == [
        ("flow", "flow", None),
        ("Cu (%)", "assay", "%"),
        ("Froth", "unused", None),
        ("Note", "unused", None),
    ]
    assert "In doubt: Froth" in run("reconcile", name, "--rsd", 2)[1]
    assert "unused ?" in run("inspect", name)[1]


def test_duplicates_are_read_by_the_same_rules(answer):
    rows = (
        "Ziel,Probe,Cu (%),Peso muestra (g)|1,a,10,510|1,a,12,480|1,b,15,NSS|1,b,17,530|Total,,54,"
    )
    options = "--column", "Ziel=target", "--column", "Probe=sample"
    result = answer("variances", "--duplicates", written("a.csv", rows), *options)
    assert [(own["quantity"], own["analysis_sd"] ** 2) for own in result["duplicates"]] == [
        ("Cu", pytest.approx(2))
    ]


HEADINGS = {
    "stream": ["Corriente", "Corrente", "Courant", "Flux"],
    "from": ["Origen", "Origem", "Origine", "Desde"],
    "to": ["Destino", "Vers", "Hacia", "Para"],
    "flow": ["Caudal", "Vazão", "Débit", "Tonelaje"],
}


def nonsense(random):
    return "".join(random.choice(list("qxzjwk"), 7)).title()


def sound_table(seed, random):
    """A simulated survey as a plant would keep it: rounded, with every flow worked out too."""
    survey = make_survey("flotation", seed).table
    assays = [name for name in survey if f"true_{name}" in survey and name[0].isupper()]
    table = survey[["stream", "from", "to", "flow", *assays]].copy()
    table[assays] = table[assays].map(lambda value: float(f"{value:.4g}"))
    if random.random() < 0.5:
        table["flow"] = survey["true_flow"] * random.normal(1, 0.02, len(table))
    return table.round({"flow": 2}), assays, survey


def derived_columns(table, assay, survey):
    """From the readings if every flow is read, and otherwise from a balance made by other means."""
    is_read = table["flow"].notna().all()
    flow = table["flow"] if is_read else survey["true_flow"]
    metal = flow * (table[assay] if is_read else survey[f"true_{assay}"])
    is_feed = table["from"].fillna("") == ""
    return {
        "metal": metal / 100,
        "recovery": 100 * metal / metal[is_feed].sum(),
        "mass pull": 100 * flow / flow[is_feed].sum(),
        "running sum": table[assay].cumsum(),
        "enrichment": table[assay] / table[assay].dropna().iloc[0],
        "row number": np.arange(1.0, len(table) + 1),
    }


@pytest.mark.parametrize("seed", seeds(12))
def test_no_addition_or_translation_moves_an_estimate(seed, tmp_path):
    random = np.random.default_rng(seed)
    table, assays, survey = sound_table(seed, random)

    def reconciled(frame):
        frame.to_csv(tmp_path / "a.csv", index=False)
        return fb.reconcile(fb.read(tmp_path / "a.csv", rsd=4))

    expected = numbers(reconciled(table), "estimate")
    for kind, column in derived_columns(table, random.choice(assays), survey).items():
        changed, name = table.copy(), nonsense(random)
        changed.insert(random.integers(3, table.shape[1] + 1), name, np.round(column, 3))
        total = {"stream": nonsense(random), "flow": round(changed["flow"].sum(), 2)}
        if changed["flow"].count() > 1:
            changed.loc[len(changed)] = total
        changed = changed.rename(columns={n: random.choice(own) for n, own in HEADINGS.items()})
        result = reconciled(changed)
        assert numbers(result, "estimate") == pytest.approx(expected, 1e-6, nan_ok=True), kind
        assert any(name in said for said in result.warnings), kind


@pytest.mark.parametrize("seed", seeds(12))
def test_an_assay_with_an_unknown_name_stays_an_assay(seed):
    random = np.random.default_rng(seed)
    table, assays, _ = sound_table(seed, random)
    digits = random.integers(2, 5)
    table[assays] = table[assays].map(lambda value: float(f"{value:.{digits}g}"))
    names = {name: nonsense(random) for name in assays}
    sheet = fb.from_frame(table.rename(columns=names), rsd=4)
    assert (sheet.components, sheet.warnings) == (tuple(names.values()), ())


def test_an_unfamiliar_assay_with_no_unit_is_balanced_and_marked_as_doubtful(answer):
    table = "stream,from,to,flow,Cu (%),Gangue|feed,,U,100,2,61.4|conc,U,,,,20|tail,U,,,0.4,66"
    result = answer("reconcile", written("a.csv", table), "--rsd", 3)
    assert of(result, "conc")["estimate"] == pytest.approx(100 * (66 - 61.4) / (66 - 20))
    gangue = result["inputs"][0]["columns"][-1]
    assert (gangue["read_as"], gangue["doubtful"]) == ("assay", True)


@pytest.mark.parametrize(
    ("heading", "whole"),
    [
        ("Fracción molar {}", 1),
        ("Mole fraction {}", 1),
        ("{} % v/v", 100),
        ("{} mol %", 100),
        ("{} by volume (%)", 100),
        ("% molaire {}", 100),
    ],
)
def test_a_share_by_mole_is_never_weighted_by_mass(answer, heading, whole):
    names = ",".join(heading.format(gas) for gas in ("CO2", "N2"))
    table = f"stream,from,to,flow (kg/h),{names}|a,,U,440.1,{whole},0|b,,U,280.1,0,{whole}|c,U,,,,"
    result = answer("reconcile", written("a.csv", table), "--rsd", 2)
    mixed = [own for own in result["variables"] if own["stream"] == "c" and "CO2" in own["tag"]]
    assert mixed[0]["estimate"] == pytest.approx(whole / 2, rel=1e-3)


@pytest.mark.parametrize("heading", ["Vol. matter (%)", "Vol (%)", "Moly (%)"])
def test_a_name_that_only_looks_like_a_basis_stays_an_assay(answer, heading):
    table = f"stream,from,to,flow (t/h),{heading}|a,,U,100,30|b,,U,300,10|c,U,,,"
    result = answer("reconcile", written("a.csv", table), "--rsd", 2)
    assert result["variables"][-1]["estimate"] == pytest.approx(15)


def test_a_column_that_nothing_speaks_for_gets_a_warning_if_it_does_not_balance(answer):
    table = "stream,from,to,flow,Cu (%),Q7|feed,,U,100,2,0.1|conc,U,,,16.4,0.3|tail,U,,,0.4,0.05"
    result = answer("reconcile", written("a.csv", table), "--rsd", 3)
    assert any("'Q7'" in own and "Q7=unused" in own for own in result["warnings"])
