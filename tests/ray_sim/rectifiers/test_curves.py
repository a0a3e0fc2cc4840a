import numpy as np
import pytest

from ray_sim.rectifiers.curve import CurveRequest, read_curve
from ray_sim.study import load_study
from tests.ray_sim.study.helpers import cases, load_text, refusal, throughputs

INPUTS_W, OUTPUTS_W = [1e-5, 1e-4, 1e-3, 1e-2], [-5e-8, 1.25e-5, 5e-4, 4.5e-3]
BODY = "-20,-0.05\n-10,12.5\n0,500\n10,4500\n"
CLEAN = "Pin (dBm),Pout (µW)\n" + BODY
UNITS = {"input_unit": "dBm", "output_unit": "uW"}
BANDS = "frequency_mhz,level_dbm,efficiency,volts_mv,pwr_pw\n" + "".join(
    f"{band},{level},{100 * share * output / given},{1200 + level % 3},{1e12 * share * output}\n"
    for band, share in ((868.0, 0.5), (912.5, 1))
    for level, given, output in zip((-20, -10, 0, 10), INPUTS_W, OUTPUTS_W, strict=True)
)


def read(folder, text, encoding="utf-8", **request):
    (folder / "courbe à 1.csv").write_bytes(text.encode(encoding))
    return read_curve(folder / "courbe à 1.csv", CurveRequest(**request))


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": (CLEAN, {}),
    "byte-order mark": (CLEAN, {"encoding": "utf-8-sig"}),
    "UTF-16 with tabs": (CLEAN.replace(",", "\t").replace("\n", "\r\n"), {"encoding": "utf-16"}),
    "Windows code page": (CLEAN, {"encoding": "cp1252"}),
    "decimal commas": (european(CLEAN), {}),
    "quoted decimal commas": (CLEAN.replace("-0.05", '"-0,05"').replace("12.5", '"12,5"'), {}),
    "thousands": (CLEAN.replace("4500", '"4,500"'), {}),
    "European thousands": (european(CLEAN).replace("4500", "4.500"), {}),
    "spaces": ("# Pin (dBm)   Pout (uW)\n" + BODY.replace(",", "   "), {}),
    "title and empty rows": ("Rectifier 7, batch B\n\n,\n" + CLEAN.replace("\n", "\n,\n") + "End\n", {}),
    "instrument settings": ("Start,-20,10\nDate,today\n\n" + CLEAN, {}),
    "separator line": ("sep=;\n" + european(CLEAN), {}),
    "names then units": ("Input,Output\ndBm,µW\n" + BODY, {}),
    "units beside a note": ("Input,Output,Notes\ndBm,µW,free text\n" + BODY, {}),
    "digitiser": ("915 MHz,\nX,Y\n" + BODY, UNITS),
    "digitiser with two curves": (
        "868,,915,\nX,Y,X,Y\n" + "".join(f"1,2,{row}\n" for row in BODY.split()),
        {"input_column": "915 X", "output_column": "915 y", **UNITS},
    ),
    "a space within the unit": (CLEAN.replace("µW", "µ W").replace("dBm", "dB m"), {}),
    "no header": (BODY, UNITS),
    "no header, decimal commas": (european(BODY).replace(";", "; "), UNITS),
    "unsorted": ("in_dbm,out_uw\n" + "\n".join(BODY.split()[::-1]), {}),
    "output first": ("DC_MW,RF_W\n-5e-5,1e-5\n.0125,1e-4\n0.5,1E-3\n4.5,0.01\n0,0\n", {}),
    "other case and spaces": (CLEAN, {"input_column": " PIN_DBM", "output_column": "pout"}),
    "percent cells": ("Pin [mW],PCE\n0.01,−0.5%\n0.1,12.5%\n1,50%\n10,45 %\n", {}),
    "fraction": ("dBW,eff\n-50,-0.005\n-40,0.125\n-30,0.5\n-20,0.45\n", {"output_unit": "fraction"}),
    "a gap": (CLEAN.replace("-20,", "-30,\n-20,"), {}),
    "one band": (BANDS, {"where": {"Frequency MHz": "912.50"}}),
    "one band's efficiency": (
        european(BANDS),
        {"where": {"frequency_mhz": 912.5}, "output_column": "efficiency"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_curve(tmp_path, form):
    text, options = FORMS[form]
    curve = read(tmp_path, text, **options)
    np.testing.assert_allclose([curve.inputs_w, curve.outputs_w], [INPUTS_W, OUTPUTS_W], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "phrases"),
    [
        (BODY, {}, ["states no unit", "--input-unit"]),
        ("Pin (dBm),Pout\n" + BODY, {}, ["--output-unit"]),
        ("dbm,efficiency\n0,0.5\n1,0.6\n", {}, ["percent, fraction"]),
        (BANDS, {}, ["2 curves", "868, 912.5", "--where frequency_mhz=868"]),
        (BANDS.replace("frequency_mhz", "load"), {}, ["2 curves", "--where load=868"]),
        (BANDS, {"where": {"frequency_mhz": 900}}, ["868, 912.5"]),
        (CLEAN, {"input_column": "Pin (dBW)"}, ["Did you mean Pin (dBm)?"]),
        ("a_mw,b_mw,c_mw\n1,2,3\n2,3,4\n", {}, ["--input-column"]),
        (CLEAN.replace("µW", "mW"), {}, ["line 3", "more than it takes in"]),
        (CLEAN.replace("dBm", "W"), {}, ["line 2", "units"]),
        (CLEAN.replace("12.5", "12,5"), {}, ["line 3", "decimal points"]),
        (CLEAN.replace("12.5", "1x.5"), {}, ["line 3", "1x.5"]),
        ("in_uw;out_uw\n1,250;125\n2,500;900\n", {}, ["line 2", "thousands"]),
        (CLEAN + "Pin (mW),Pout (mW)\n20,5\n", {}, ["line 6", "another table"]),
        (BODY.replace("-0.05", "-O.05"), UNITS, ["line 1", "-O.05"]),
        ("Pin (mW/cm²),Pout (mW)\n1,0.5\n2,1\n", {}, ["states no unit"]),
        ("in_w,out_w\n1,0.5\n", {}, ["two or more inputs"]),
        ("", {}, ["no rows"]),
        (CLEAN.replace("-20", "(20)").replace("-10", "(10)"), UNITS, ["line 2", "(20)"]),
        ("in,out\n-10 dBm,12 uW\n0 dBm,0.5 mW\n", {}, ["units beside them"]),
    ],
)
def test_an_unclear_or_impossible_curve_is_refused_with_its_cause(tmp_path, text, options, phrases):
    message = refusal(read, tmp_path, text, **options)
    for phrase in ["courbe à 1.csv", *phrases]:
        assert phrase in message


def test_a_wavering_reading_is_not_a_label_and_repeats_are_averaged(tmp_path):
    rows = "".join(f"{level},{level / 2},{1200 + level % 3}\n" for level in range(1, 30))
    curve = read(tmp_path, "in_mw,out_mw,regulated_mv\n" + rows + "1,0.7,1200\n")
    inputs_w, outputs_w = curve.merged()
    assert len(inputs_w) == 29 and outputs_w[0] == pytest.approx(6e-4)
    assert "repeat" in curve.warnings[0]


def test_a_measured_harvester_needs_no_file_once_loaded(tmp_path):
    (tmp_path / "bands.csv").write_text(BANDS)
    text = """
        realizations = 1
        harvester = { model = "measured", file = "bands.csv" }
        sweep.harvester.where = [{ frequency_mhz = 868 }, { frequency_mhz = 912.5 }]
    """
    study = load_text(tmp_path, text)
    assert load_text(tmp_path, study.to_toml(), "stored.toml").identity() == study.identity()
    message = refusal(load_study, tmp_path / "study.toml", algorithm="mmse")
    assert '"measured"' in message and '"mmse"' in message
    (tmp_path / "bands.csv").write_text(BANDS.replace("1200", "1201"))
    assert load_study(tmp_path / "study.toml").identity() != study.identity()
    (tmp_path / "bands.csv").unlink()
    for point, share in enumerate((0.5, 1)):
        outputs_w = cases(study, point=point)[0].problem.harvester.output_w(np.array(INPUTS_W))
        np.testing.assert_allclose(outputs_w, share * np.maximum(OUTPUTS_W, 0), atol=1e-18)
    assert throughputs(study)[0] > 0
