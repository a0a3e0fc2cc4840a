import math
import random
import subprocess
import sys

import numpy as np
import pytest

from analysis.expressions import ExpressionError, is_expression, is_name, parse
from analysis.plot_keys import check_plot, math_text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("= 1 - w", 0.3),
        ("=0.55*100", 55),
        (" = -2**2 + 2**3**2", 508),
        ("= 0.43 * pi", 0.43 * math.pi),
        ("= round(10 * w) / round(2.2)", 3.5),
        ("= max(1, lambda, 2) − min(w, 1e-1)", 2.9),
        ("= 10 ** (si_db / 10)", 0),
        ("= si_db + 10", -math.inf),
        ("= sqrt(16) + log10(1e3) + exp(0) + sin(0) + cos(0) + 007", 16),
    ],
)
def test_a_number_is_the_one_that_would_be_written_out(text, value):
    result = parse(text).number({"w": 0.7, "lambda": 3, "si_db": -math.inf})
    assert result == value
    assert type(result) is type(value)


def test_numbers_and_columns_agree_with_python_on_random_arithmetic():
    rng = random.Random(1)

    def grow(depth):
        if depth == 0:
            return rng.choice(["a", "b", "pi", f"{rng.uniform(0.5, 3):.3f}"])
        forms = ["({} + {})", "{} * {}", "({} - -{})", "{} / {}", "min({}, {})", "max({}, {})"]
        forms += ["sqrt({})", "exp(sin({}))", "({}) ** cos({})"]
        return rng.choice(forms).format(grow(depth - 1), grow(rng.randrange(depth)))

    for _ in range(300):
        text, values = grow(4), {"a": rng.uniform(0.5, 2), "b": rng.randrange(1, 5)}
        expected = pytest.approx(eval(text, vars(math) | values), rel=1e-9)
        assert parse(f"= {text}").number(values) == expected
        assert (
            parse(f"= {text}").columns(lambda leaf, values=values: np.float64(values[leaf.name])) == expected
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=", "not complete"),
        ("= 2 w", "write * for every product"),
        ("= 0x10", "not complete"),
        ("= w ^ 2", "Write ** for a power"),
        ("= w # half", "cannot hold '#'"),
        ("= open('x')", "cannot hold"),
        ("= w if w else 1", "not complete"),
        ("= [w]", "not plain arithmetic"),
        ("= 1,5", "not plain arithmetic"),
        ("= max(*w, 1)", "not plain arithmetic"),
        ("= log(w)", 'Did you mean "log10"?'),
        ("= sqrt", "Write sqrt(...)"),
        ("= min(w)", "two numbers or more"),
        ("= sin(w, w)", "one number"),
        ("= w[-1]", "whole number from 0"),
        ("= w[0]", "only a metric"),
        ("= ww", 'Did you mean "w"?'),
        ("= w.real", "not known"),
        ("= mode + 1", "mode, which is not a number"),
        ("= 1 / (w - 0.7)", "divides by zero"),
        ("= 0 ** -1", "divides by zero"),
        ("= sqrt(-w)", "takes sqrt(-0.7)"),
        ("= (-8) ** w", "no real value"),
        ("= 9 ** 9 ** 9 ** 9", "too large"),
        ("= 1e300 * 1e300", "too large"),
        ("= pi * 1e308", "too large"),
        ("= 1e999999999", "too large"),
        ("= " + "-" * 60 + "1", "too deep"),
        ("= " + "(" * 240 + "1" + ")" * 240, "not complete"),
        ("= " + "1 + " * 200 + "1", "too long"),
    ],
)
def test_all_else_is_refused_with_its_reason(text, message):
    with pytest.raises(ExpressionError) as refusal:
        parse(text).number({"w": 0.7, "mode": "half"})
    assert message in str(refusal.value)


def test_names_are_listed_once_in_order():
    assert parse("= b * sin(pi * channels.a) + b + c[1]").names == ("b", "channels.a", "c")
    assert [is_name(text) for text in ("x_m", "γ", "pi", "2x", "a b")] == [True, True, False, False, False]
    assert [is_expression(value) for value in (" = 1", "a = 1", 1)] == [True, False, False]


def check(own_metrics=False, **table):
    return check_plot(table, swept=["p_max_dbm", "w"], save_traces=False, own_metrics=own_metrics, devices=2)


def test_plot_keys_come_back_in_their_plain_spelling():
    assert check() == {"metric": "throughput_bits"}
    assert check(metric="Downlink time s", x="system.p_max_dbm", curves="w", y_label=r"$\tau$, \$") == {
        "metric": "downlink_time_s",
        "x": "p_max_dbm",
        "curves": ["w"],
        "y_label": r"$\tau$, \$",
    }
    assert check(own_metrics=True, metric="= rank / w")["metric"] == "= rank / w"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"xlabel": "a"}, 'plot.xlabel is not a key. Did you mean "x_label"?'),
        ({"metric": "thruput_bits"}, 'Did you mean "throughput_bits"?'),
        ({"metric": "= rank / w"}, "uses rank, which is not known"),
        ({"metric": "throughput_bits / w"}, 'begins with "="'),
        ({"metric": "= 1"}, "uses no column"),
        ({"metric": "trace_bits"}, "needs save_traces = true"),
        ({"metric": "device_time_s"}, '"= device_time_s[0]"'),
        ({"metric": "= device_time_s[2]"}, "that is device_time_s[1]"),
        ({"metric": "= iterations[0]"}, "Leave out the brackets"),
        ({"x": "p_max"}, 'Did you mean "p_max_dbm"?'),
        ({"x": "w", "curves": ["w"]}, "is in curves too"),
        ({"curves": ["devices"]}, "needs swept keys"),
        ({"log_y": "true"}, "true or false"),
        ({"y_label": r"$\gama$"}, r"Unknown symbol: \gama"),
        ({"y_label": "$x"}, "not closed"),
        ({"y_label": "$\tau$"}, "single quotes"),
        ({"y_label": "$\nu$"}, "single quotes"),
    ],
)
def test_a_bad_plot_key_is_named_with_its_fix(table, message):
    with pytest.raises(ValueError, match=r"^plot\.") as refusal:
        check(**table)
    assert message in str(refusal.value)


def test_deep_math_text_is_refused():
    with pytest.raises(ValueError, match="too deeply"):
        math_text("$" + "{" * 200 + "x" + "}" * 200 + "$")


def test_checking_loads_no_heavy_library():
    code = "import sys, analysis.plot_keys as keys; keys.math_text('plain'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "analysis.expressions" in loaded.split()
    assert not {"matplotlib", "numpy", "pyarrow"} & set(loaded.split())
