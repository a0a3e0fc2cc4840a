import numpy as np
import pytest

from solvers.compilation import kernel
from solvers.joint import simd
from solvers.joint.simd import LANES, Struct, field


class Numbers(Struct):
    given = field("lanes", "2")
    found = field("lanes", "functions")
    calls = field("integer")


@kernel
def apply_functions(numbers):
    x, positive, found = numbers.given[0], numbers.given[1], numbers.found
    found[0], found[1], found[2], found[3] = (
        simd.exp(x),
        simd.expm1(x),
        simd.log(positive),
        simd.log1p(positive),
    )
    found[4], found[5], found[6] = simd.cis(x).real, simd.cis(x).imag, simd.rough_angle(simd.cis(x))
    numbers.calls += 1


@pytest.mark.parametrize("size", [1e-9, 1e-3, 1.0, 20.0])
def test_functions_agree_with_numpy(size):
    numbers = Numbers({"functions": 7})
    numbers.given = [np.linspace(-size, size, LANES), np.geomspace(size, size * 1e9, LANES)]
    apply_functions(numbers)
    (x, positive), found = numbers.given.astype(float), numbers.found
    assert found[:4] == pytest.approx(
        np.array([np.exp(x), np.expm1(x), np.log(positive), np.log1p(positive)]), rel=2e-6, abs=0
    )
    assert found[4] + 1j * found[5] == pytest.approx(np.exp(1j * x), abs=2e-6)
    assert np.abs(np.angle(np.exp(1j * (found[6] - x)))).max() < 0.08


def test_python_and_kernels_share_a_struct():
    numbers = Numbers({"functions": 7})
    numbers.calls = 41
    apply_functions(numbers)
    assert numbers.calls == 42
    assert numbers.found.shape == (7, LANES)
