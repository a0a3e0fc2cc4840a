"""What the climb computes, against JAX's own value and gradient of the same model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from solvers import Scheme
from solvers import models as m
from solvers.contract import sample_problem
from solvers.general.compiler import our_settings
from solvers.general.interpreter import numbers_of, rerun
from solvers.general.program import CompiledModel
from solvers.general.rewrites import climbing_rules, cos_sin
from tests.solvers.general.toys import Toy, solve_toy

KEY = jax.random.key(0)
SINGLE = jnp.arange(3, dtype="float32")


@jax.custom_jvp
def cubed(x):
    return x**3


cubed.defjvps(lambda change, _, x: 3 * x**2 * change)


@jax.custom_vjp
def squared(x):
    return x**2


squared.defvjp(lambda x: (x**2, x), lambda x, change: (2 * x * change,))


def many_operations(x, z):
    matrix = z.reshape(3, 3)
    gram = matrix @ matrix.conj().T + 0.3 * jnp.eye(3)
    values, vectors = jnp.linalg.eigh(gram)
    terms = [
        values * abs(vectors[0]) ** 2,
        jnp.linalg.solve(gram, x + 0j).real + jnp.linalg.inv(gram)[0].imag + jnp.linalg.slogdet(gram)[1],
        jnp.linalg.svd(matrix, compute_uv=False) + jnp.linalg.cholesky(gram).diagonal().real,
        jax.lax.scan(lambda carry, each: (0.5 * carry + each, jnp.sin(carry)), 0.2, x)[1],
        jax.lax.cond(x[0] > 0, jnp.tanh, jnp.cos, x) + jax.checkpoint(jnp.arctan)(x),
        jnp.sort(x) * SINGLE + jnp.cumsum(x) + x[jnp.argsort(values)] + x.at[1].add(x[0]),
        jnp.where(x > 0, x, 0.1 * x) + jnp.clip(x, -0.5, 0.5) + x.max() + jnp.maximum(x, 0),
        cubed(x) + squared(x) + jax.nn.softmax(x) + jax.nn.softplus(x) + jnp.logaddexp(x, 1),
        jnp.exp(1j * x + 0.1 * x).imag + jnp.angle(z[:3]) + jnp.fft.fft(x).real + jnp.sqrt(z[:3]).real,
        abs(x) ** 0.3 + jnp.cbrt(x) + 2.0**x + jnp.interp(x, np.array([-9, 0, 9.0]), np.array([0, 1, 5.0])),
        x * jax.random.uniform(KEY, (3,)) + jax.vmap(jnp.vdot)(matrix, gram).imag,
    ]
    return m.Outcome(sum(terms))


def test_many_operations_keep_their_values_and_gradients():
    problem, model = (
        sample_problem(0, sizes=(3, 1, 1, 1, 1)),
        Toy({"x": m.Free(3), "z": m.Ball(9)}, many_operations),
    )
    with our_settings():
        program = CompiledModel(model, problem, Scheme())
        size, free = program.layout.size, program.layout.draw(np.random.default_rng(0), 8)
        # No softness, rounding or strictness; then a scale of one, and penalties that weigh nothing.
        dials = np.r_[0, 0, 0, 1, 0, 1, np.zeros(9), np.ones(3)]
        found = program.merit_on(problem.channels)(np.hstack([free, np.tile(dials, (8, 1))]))

        def total(free):
            return many_operations(**program.layout.unpack(free)).device_throughput_bits.sum()

        values, gradients = jax.jit(jax.vmap(jax.value_and_grad(total)))(free)
    np.testing.assert_allclose(found[:, size], values, rtol=1e-11)
    np.testing.assert_allclose(found[:, :size], gradients, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(
    ("dimensions", "first", "second"),
    [
        ((((0,), (0,)), ((), ())), (3,), (3,)),
        ((((0,), (1,)), ((), ())), (2, 3, 4), (5, 2)),
        ((((1,), (3,)), ((3, 0), (0, 2))), (2, 3, 4, 5), (5, 6, 2, 3)),
        ((((1,), (0,)), ((), ())), (2, 0), (0, 3)),
        ((((0, 1), (1, 0)), ((), ())), (2, 3), (3, 2)),
    ],
)
def test_small_products_equal_the_librarys(dimensions, first, second):
    rng = np.random.default_rng(0)
    a, b = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in (first, second))
    with our_settings():
        trace = jax.make_jaxpr(lambda a, b: jax.lax.dot_general(a, b, dimensions))(a, b)
        found = jax.jit(lambda a, b: rerun(trace, numbers_of(trace), [a, b], climbing_rules(0, 0)))(a, b)
        np.testing.assert_allclose(found[0], jax.lax.dot_general(a, b, dimensions), atol=1e-13)


def test_sines_are_exact_to_rounding():
    angles = np.r_[np.linspace(-7, 7, 1001), np.linspace(-300, 300, 1001)]
    with our_settings():
        np.testing.assert_allclose(jax.jit(cos_sin)(angles), [np.cos(angles), np.sin(angles)], atol=1e-13)


def test_a_root_of_zero_spoils_no_gradient():
    def outcome(x):
        off = jnp.maximum(x - 50, 0)
        return m.Outcome(1 - (x - 0.5) ** 2 + jnp.sqrt(off) * off + off**1.0 * off ** (1 / 3))

    assert solve_toy({"x": m.Free(3)}, outcome).throughput_bits == pytest.approx(3, rel=1e-6)
