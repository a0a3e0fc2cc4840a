"""Algorithm 1's problems in one complex unknown v, solved directly.

Each is over the unit disc, cut by half-planes `slack + 2 Re(tangent v) >= 0`: one for each received power
that may not fall. As in the paper, powers and rates are expanded as if |v| were 1.
"""

import math

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.compilation import inner, kernel

_ROUNDING = 1e-13
_BISECTIONS = 44
_MOST_ASCENT_STEPS = 200


@kernel
def sweep_elements(
    reflection: Complexes,
    weights: Reals,
    fields: Complexes,
    to_devices: Complexes,
    from_hap: Complexes,
    signals: Complexes,
    to_hap: Complexes,
    from_devices: Complexes,
) -> None:
    """Update each element of one phase vector in turn, in place.

    The squared norms of `fields` are the received powers, and the rates are ln det(I + A A^H) of `signals`.
    Element m adds v_m `to_devices[i, :, m]` `from_hap[i, m]` to field i, and likewise to the signals.
    """
    floors, slacks, tangents = (
        np.empty(len(fields)),
        np.empty(len(fields)),
        np.empty(len(fields), np.complex128),
    )
    slopes, bends = np.empty(len(signals), np.complex128), np.empty(len(signals))
    for i in range(len(fields)):
        floors[i] = _squared_norm(fields[i].ravel())
    for m in range(len(reflection)):
        _add_element(fields, to_devices, from_hap, m, -reflection[m])
        _add_element(signals, to_hap, from_devices, m, -reflection[m])
        for i in range(len(fields)):
            power, tangents[i] = expand_power(fields[i], to_devices[i, :, m], from_hap[i, m])
            slacks[i] = power - floors[i]
        for k in range(len(signals)):
            slopes[k], bends[k] = expand_rate(signals[k], to_hap[k, :, m], from_devices[k, m])
        if len(signals):
            reflection[m] = best_for_rates(reflection[m], slacks, tangents, weights, slopes, bends)
        else:
            reflection[m] = best_for_residual(reflection[m], slacks, tangents)
        _add_element(fields, to_devices, from_hap, m, reflection[m])
        _add_element(signals, to_hap, from_devices, m, reflection[m])


@inner
def _squared_norm(vector: Complexes) -> float:
    total = 0.0
    for entry in vector:
        total += entry.real**2 + entry.imag**2
    return total


@inner
def _add_element(
    totals: Complexes, columns: Complexes, rows: Complexes, m: int, coefficient: complex
) -> None:
    for link in range(totals.shape[0]):
        for i in range(totals.shape[1]):
            for j in range(totals.shape[2]):
                totals[link, i, j] += coefficient * columns[link, i, m] * rows[link, m, j]


@kernel
def expand_power(rest: Complexes, column: Complexes, row: Complexes) -> tuple[float, complex]:
    """(c, t) with |rest + v column row|^2 = c + 2 Re(t v) on the unit circle."""
    tangent = 0j
    for i in range(len(column)):
        for j in range(len(row)):
            tangent += rest[i, j].conjugate() * column[i] * row[j]
    return _squared_norm(rest.ravel()) + _squared_norm(column) * _squared_norm(row), tangent


@kernel
def expand_rate(rest: Complexes, column: Complexes, row: Complexes) -> tuple[complex, float]:
    """(s, b) with the paper's determinant proportional to 1 + 2 Re(s v) - b |v|^2.

    Its matrix is C + v x y^H + (v x y^H)^H, with x = column and y = rest row^H. An update of rank two needs
    only the products of x and y through C^-1, which elimination leaves in the corner of C bordered by them.
    """
    size, row_power = len(column), _squared_norm(row)
    bordered = np.zeros((size + 2, size + 2), np.complex128)
    for i in range(size):
        bordered[i, i], bordered[i, size] = 1, column[i]
        for stream in range(len(row)):
            bordered[i, size + 1] += rest[i, stream] * row[stream].conjugate()
        for j in range(i, size):
            bordered[i, j] += row_power * column[i] * column[j].conjugate()
            for stream in range(len(row)):
                bordered[i, j] += rest[i, stream] * rest[j, stream].conjugate()
    for pivot in range(size):
        for i in range(pivot + 1, size + 2):
            factor = bordered[pivot, i].conjugate() * (1 / bordered[pivot, pivot].real)
            for j in range(i, size + 2):
                bordered[i, j] -= factor * bordered[pivot, j]
    slope = -bordered[size, size + 1].conjugate()
    return slope, max(bordered[size, size].real * bordered[size + 1, size + 1].real - abs(slope) ** 2, 0.0)


@kernel
def best_for_residual(present: complex, slacks: Reals, tangents: Complexes) -> complex:
    """A downlink element: maximise the least of the slacks, by bisection. It stays if none can reach 0."""
    low, high = 0.0, math.inf
    for i in range(len(slacks)):
        high = min(high, slacks[i] + 2 * abs(tangents[i]))
    best = present
    for _ in range(_BISECTIONS):
        residual = (low + high) / 2
        feasible, nearest = _best_for_quadratic(present.conjugate(), 1.0, slacks, tangents, residual)
        if feasible and residual >= 0:
            low, best = residual, nearest
        else:
            high = residual
    return best


@kernel
def best_for_rates(
    present: complex, slacks: Reals, tangents: Complexes, weights: Reals, slopes: Complexes, bends: Reals
) -> complex:
    """An uplink element: maximise the weighted sum of ln(1 + 2 Re(s v) - b |v|^2). It stays if infeasible.

    Each step replaces the logarithms by their tangents, solves that exactly, and searches along the way.
    With one sender the first step is the answer.
    """
    best = present
    for step in range(_MOST_ASCENT_STEPS):
        slope, bend = _linearise_logarithms(best, weights, slopes, bends)
        if slope == 0 and bend == 0:
            break
        feasible, goal = _best_for_quadratic(slope, bend, slacks, tangents, 0.0)
        if not feasible:
            break
        if len(weights) == 1:
            return goal
        # The present value may be infeasible, so the first step goes all the way.
        move = (goal - best) * (_step_length(best, goal - best, weights, slopes, bends) if step else 1.0)
        best += move
        if abs(move) < 1e-9:
            break
    return best


@inner
def _linearise_logarithms(
    v: complex, weights: Reals, slopes: Complexes, bends: Reals
) -> tuple[complex, float]:
    slope, bend = 0j, 0.0
    for k in range(len(weights)):
        share = weights[k] / max(1 + 2 * (slopes[k] * v).real - bends[k] * abs(v) ** 2, _ROUNDING)
        slope, bend = slope + share * slopes[k], bend + share * bends[k]
    return slope, bend


@inner
def _step_length(v: complex, move: complex, weights: Reals, slopes: Complexes, bends: Reals) -> float:
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS):
        trial = v + length * move
        slope, bend = _linearise_logarithms(trial, weights, slopes, bends)
        if ((slope - bend * trial.conjugate()) * move).real >= 0:
            low = length
        else:
            high = length
        if low == high:
            break
        length = (low + high) / 2
    return low


@inner
def _best_for_quadratic(
    slope: complex, bend: float, slacks: Reals, tangents: Complexes, residual: float
) -> tuple[bool, complex]:
    """Maximise 2 Re(slope v) - bend |v|^2 with every slack at least `residual`: (feasible, v).

    Seidel's incremental method: when the best point so far breaks the next constraint, the new best lies on
    that constraint's line, within the chord that the disc and the earlier constraints leave.
    """
    best = slope.conjugate() * (1 / max(abs(slope), bend, 1e-300))
    for i in range(len(slacks)):
        if slacks[i] - residual + 2 * (tangents[i] * best).real >= -_ROUNDING:
            continue
        distance = (residual - slacks[i]) / (2 * abs(tangents[i]))
        if not distance <= 1:
            return False, best
        normal = tangents[i].conjugate() * (1 / abs(tangents[i]))
        foot, along = distance * normal, 1j * normal
        high = math.sqrt(max(1 - distance**2, 0.0))
        low = -high
        for j in range(i):
            slack = slacks[j] - residual + 2 * (tangents[j] * foot).real + _ROUNDING
            rate = 2 * (tangents[j] * along).real
            if rate > 0:
                low = max(low, -slack / rate)
            elif rate < 0:
                high = min(high, -slack / rate)
            elif slack < 0:
                return False, best
        if low > high:
            return False, best
        best = foot + along * min(max((slope * along).real / max(bend, 1e-300), low), high)
    return True, best
