"""Whatever a reader is given, the outcome is a usable result or an `InputError`."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.plot_keys import PLOT_KEYS
from ray_sim.errors import InputError
from ray_sim.rectifiers.curve import CurveRequest, read_curve
from ray_sim.study import load_study
from ray_sim.study.schema import KEYS, StopTable, StudyFile
from solvers import MeasuredHarvester
from tests.ray_sim.channels.containers import MATLAB_WRITERS, in_cells
from tests.ray_sim.channels.writers import WRITERS, half_duplex, random_links, write
from tests.ray_sim.rectifiers.test_curves import FORMS
from tests.ray_sim.study.helpers import cases, load_text
from tests.ray_sim.study.test_loading import RICH

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)

FRAGMENTS = st.binary(max_size=4) | st.sampled_from(
    [
        b"\xff\xff\xff\x7f",
        b"\0\0\0\0",
        b"1e999",
        b"nan",
        b"9" * 30,
        *(bytes([byte]) for byte in b'"\n,;.-[]=#0 \t%'),
    ]
)
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from([0, 1, None, None, 20, 10**6]), FRAGMENTS),
    min_size=1,
    max_size=3,
)
NAMES = [
    *KEYS,
    *StudyFile.model_fields,
    *(f"stop.{key}" for key in StopTable.model_fields),
    *(f"plot.{key}" for key in PLOT_KEYS),
]
WORDS = [
    "-inf",
    "true",
    '""',
    "linear",
    "measured",
    "ew",
    "none",
    "a.py:B",
    "a:b",
    ":",
    "~x",
    "1979-05-27",
    "[[1,2,3]]",
]
VALUES = st.recursive(
    st.sampled_from(WORDS)
    | st.integers(-2, 9).map(str)
    | st.integers().map(str)
    | st.floats().map(str)
    | st.text(max_size=5).map(json.dumps),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{','.join(items)}]")
        | inner.map(lambda item: f"{{a={item}}}")
    ),
    max_leaves=4,
)


def damage(content, edits):
    """Each edit replaces some bytes with a fragment: as many as it has, if no number is given."""
    for place, removed, fragment in edits:
        start = place * 7919 % (len(content) + 1)
        content = (
            content[:start] + fragment + content[start + (len(fragment) if removed is None else removed) :]
        )
    return content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def assert_usable(study, folder):
    try:
        stored = load_text(folder, study.to_toml(), "stored.toml")
        if study.bytes_per_realization < 10**7:
            assert len(cases(study, point=-1)) == len(study.schemes)
    except InputError as error:
        pytest.fail(f"accepted at first, and then refused: {error}")
    assert json.loads(json.dumps(study.identity(), allow_nan=False)) == stored.identity()


@seeded
@given(edits=EDITS)
def test_damaged_studies(folder, edits):
    with suppress(InputError):
        assert_usable(load_text(folder, damage(RICH.encode(), edits)), folder)


@settings(seeded, max_examples=4 * seeded.max_examples)
@given(
    changes=st.lists(
        st.tuples(st.sampled_from(["", "", "sweep."]), st.sampled_from(NAMES), VALUES), min_size=1, max_size=2
    )
)
def test_any_value_under_any_key(folder, changes):
    with suppress(InputError):
        assert_usable(
            load_study({}, overrides=[f"{table}{key}={value}" for table, key, value in changes]), folder
        )


@settings(seeded, max_examples=4 * seeded.max_examples)
@given(form=st.sampled_from(list(FORMS)), edits=EDITS)
def test_damaged_curves(folder, form, edits):
    text, request = FORMS[form][0], dict(FORMS[form][1])
    (folder / "curve.csv").write_bytes(damage(text.encode(request.pop("encoding", "utf-8")), edits))
    with suppress(InputError):
        inputs_w, outputs_w = read_curve(folder / "curve.csv", CurveRequest(**request)).merged()
        harvested_w = MeasuredHarvester(inputs_w=inputs_w, outputs_w=outputs_w).output_w(inputs_w)
        assert ((harvested_w >= 0) & (harvested_w <= inputs_w)).all()


@pytest.mark.parametrize("form", [*WRITERS, *(f"cells-{form}" for form in MATLAB_WRITERS)])
def test_damaged_channel_files(folder, form):
    links, path = random_links(2, K=1, M=2, Nt=1, Nr=1, Nd=2), folder / form
    if form in WRITERS:
        write(folder, links, form)
    else:
        cells = {link: in_cells(np.moveaxis(values, 0, -1), 1) for link, values in links.items()}
        MATLAB_WRITERS[form.removeprefix("cells-")](path, {"ch": cells})
    content, starts_a_process = path.read_bytes(), form.startswith(("v73", "cells"))

    @settings(seeded, max_examples=4 if starts_a_process else 60)
    @given(edits=EDITS)
    def check(edits):
        path.write_bytes(damage(content, edits))
        with suppress(InputError):
            study = load_study(half_duplex({"file": path}))
            arrays = study.read_channels(0, study.realizations)
            assert all(np.isfinite(values).all() for values in arrays.values())

    check()
