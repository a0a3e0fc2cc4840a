import numba
import numpy as np
import pytest

from solvers.joint import simd


@numba.njit
def apply_functions(inputs, outputs):
    given, found = simd.lanes_of(inputs), simd.lanes_of(outputs)
    x, positive = given[0], given[1]
    found[0], found[1], found[2], found[3] = (
        simd.exp(x),
        simd.expm1(x),
        simd.log(positive),
        simd.log1p(positive),
    )
    found[4], found[5], found[6] = simd.cis(x).real, simd.cis(x).imag, simd.rough_angle(simd.cis(x))


@pytest.mark.parametrize("size", [1e-9, 1e-3, 1.0, 20.0])
def test_functions_agree_with_numpy(size):
    inputs = np.stack([np.linspace(-size, size, 16), np.geomspace(size, size * 1e9, 16)]).astype(np.float32)
    found = np.empty((7, 16), np.float32)
    apply_functions(inputs, found)
    x, positive = inputs.astype(float)
    assert found[:4] == pytest.approx(
        np.array([np.exp(x), np.expm1(x), np.log(positive), np.log1p(positive)]), rel=2e-6, abs=0
    )
    assert found[4] + 1j * found[5] == pytest.approx(np.exp(1j * x), abs=2e-6)
    assert np.abs(np.angle(np.exp(1j * (found[6] - x)))).max() < 0.08
