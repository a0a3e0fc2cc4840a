"""Tables with more in them than the curve, and readings that are not the rectifier's."""

import re

import numpy as np
import pytest

from tests.ray_sim.rectifiers.test_curves import read
from tests.ray_sim.study.helpers import refusal

DBM = np.arange(-20.0, 11, 2)
MW = 10 ** (DBM / 10)
PERCENT = np.round(65 * np.exp(-(((DBM - 2) / 14) ** 2)), 1)
OUT_MW = MW * PERCENT / 100
VOLTS = np.sqrt(OUT_MW * 1e-3 * 4700)
INPUT, EFFICIENCY = {"Pin (dBm)": DBM}, {"PCE (%)": PERCENT}
LOAD = {"load_ohm": 4700}


def table(columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(f"{cell:.12g}" for cell in row) for row in rows)])


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (INPUT | {"Vout (V)": VOLTS}, LOAD),
        (INPUT | {"V_dc [mV]": -1e3 * VOLTS}, LOAD),
        (INPUT | {"Vin (V)": MW, "Output voltage / V": VOLTS, "Iout (mA)": VOLTS / 4.7}, LOAD),
        (INPUT | {"V_out": VOLTS}, LOAD | {"output_unit": "V"}),
        (INPUT | {"P (mW)": MW, "Pref (dBm)": DBM - 9, "U (V)": VOLTS}, LOAD),
        (INPUT | {"Vout (V)": VOLTS} | EFFICIENCY, {}),
        (INPUT | {"Reflected (dBm)": DBM - 12} | EFFICIENCY, {}),
        (INPUT | {"RF reflected out (mW)": MW / 7, "Reflection (%)": 100 - PERCENT} | EFFICIENCY, {}),
        (INPUT | {"P_refl (mW)": MW / 7, "Power (uW)": 1e3 * OUT_MW}, {}),
        (INPUT | {"P (mW)": np.round(MW, 2)} | EFFICIENCY, {}),
        (INPUT | {"Pin (mW)": MW} | EFFICIENCY, {}),
        ({"P (dBm)": DBM, "P (W)": MW / 1e3} | EFFICIENCY, {}),
        (INPUT | {"P (mW)": MW, "Load power (mW)": OUT_MW}, {}),
        (INPUT | {"Pout (mW)": OUT_MW, "Pout (dBm)": 10 * np.log10(OUT_MW)}, {}),
        (INPUT | {"pwr_pw": 1e9 * OUT_MW, "efficiency": np.round(PERCENT)}, {}),
        (INPUT | {"P (mW)": OUT_MW, "Vout (V)": VOLTS}, {}),
        (INPUT | {"P (mW)": OUT_MW, "Buffer (V)": 0 * MW + 3.3}, {}),
        (INPUT | {"Pdc with reflector (mW)": OUT_MW}, {}),
        (INPUT | {"PCE (%)": PERCENT / 100}, {"output_unit": "fraction"}),
    ],
    ids=lambda each: ",".join(each),
)
def test_the_output_is_found_among_other_columns(tmp_path, columns, options):
    curve = read(tmp_path, table(columns), **options)
    np.testing.assert_allclose([curve.inputs_w, curve.outputs_w], [MW / 1e3, OUT_MW / 1e3], rtol=1e-10)
    assert not curve.warnings


@pytest.mark.parametrize(
    ("columns", "options", "phrase"),
    [
        (INPUT | {"Vout (V)": VOLTS}, {}, "is a voltage.*load_ohm"),
        (INPUT | {"P (mW)": MW, "Vout (V)": VOLTS}, {}, "is a voltage.*load_ohm"),
        (INPUT | {"Vout": VOLTS}, LOAD, "one of V, mV, uV"),
        (INPUT | EFFICIENCY, LOAD, "load_ohm.* has no effect"),
        (INPUT | EFFICIENCY, {"sheet": "1"}, "sheet.* has no effect"),
        (INPUT | {"Reflected (dBm)": DBM - 12}, {}, "no output.*reflected"),
        (INPUT | {"PCE (%)": 1.56 * PERCENT}, {}, "Correct or remove line 13"),
    ],
)
def test_a_refusal_gives_the_true_reason(tmp_path, columns, options, phrase):
    assert re.search(phrase, refusal(read, tmp_path, table(columns), **options))


def test_a_power_that_contradicts_the_efficiency_gets_a_warning(tmp_path):
    curve = read(tmp_path, table(INPUT | {"P2 (mW)": MW - OUT_MW} | EFFICIENCY))
    np.testing.assert_allclose(curve.outputs_w, OUT_MW / 1e3)
    assert "do not agree" in curve.warnings[0] and curve.corrected_output == "PCE (%)"


def test_a_power_that_contradicts_the_voltage_gets_a_warning(tmp_path):
    (warning,) = read(tmp_path, table(INPUT | {"Pr (mW)": MW - OUT_MW, "Vout (V)": VOLTS})).warnings
    assert "does not go with the square of Vout (V)" in warning and "load_ohm" in warning


def test_remarks_beside_some_points_do_not_make_two_curves(tmp_path):
    header, *lines = table(INPUT | EFFICIENCY).split("\n")
    remarked = [line + ",retuned" * (index % 4 == 1) for index, line in enumerate(lines)]
    curve = read(tmp_path, "\n".join([f"{header},Remark", *remarked]))
    np.testing.assert_allclose(curve.outputs_w, OUT_MW / 1e3)


def test_a_table_that_runs_across_is_told_so(tmp_path):
    text = "\n".join(",".join([name, *map(str, values)]) for name, values in (INPUT | EFFICIENCY).items())
    assert "Transpose it" in refusal(read, tmp_path, text)


@pytest.mark.parametrize("peak", [0.3, 0.65, 1])
def test_shares_under_a_percent_sign_get_a_warning(tmp_path, peak):
    text = table(INPUT | {"PCE (%)": PERCENT / PERCENT.max() * peak})
    assert 'output_unit = "fraction"' in read(tmp_path, text).warnings[0]


@pytest.mark.parametrize(
    ("readings", "lines"),
    [
        ({14: 4294967295}, "line 16"),
        ({14: 5.5e9, 15: 9e9}, "lines 16, 17"),
        ({7: 0}, "line 9"),
        ({7: -9999e6, 8: -9999e6}, "lines 9, 10"),
        ({3: 3e7}, "line 5"),
        ({0: 8e6}, "line 2"),
        ({15: 0}, "line 17"),
        ({0: 2.5e7}, "line 2"),
        ({9: 9.9e37}, "line 11"),
    ],
)
def test_stray_readings_are_named_and_kept_from_the_fit(tmp_path, readings, lines):
    # A rectifier of low efficiency, so that a stray need not exceed its input.
    scale = 0.3
    outputs_pw = 1e9 * scale * OUT_MW
    outputs_pw[list(readings)] = list(readings.values())
    curve = read(tmp_path, table(INPUT | {"dc_pw": outputs_pw}))
    (warning,) = curve.warnings
    assert re.search(rf"{lines}\b[^,]", warning)
    np.testing.assert_allclose(
        curve.without_strays().outputs_w, np.delete(scale * OUT_MW, list(readings)) / 1e3
    )


def test_no_sound_curve_has_a_stray(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(150):
        dbm = np.arange(rng.uniform(-40, -20), rng.uniform(0, 30), rng.choice([0.5, 1, 2, 3, 5, 10]))
        mw, threshold, saturation = 10 ** (dbm / 10), 10 ** rng.uniform(-3, -0.7), 10 ** rng.uniform(0, 2)
        rising = rng.uniform(0.2, 0.8) * np.maximum(mw - threshold, 0) + rng.choice([0, 0.005]) * mw
        outputs_mw = np.minimum(rising, saturation) * rng.normal(1, 0.03, len(mw))
        if outputs_mw.any():
            assert not read(tmp_path, table({"in_dbm": dbm, "out_mw": outputs_mw})).strays
