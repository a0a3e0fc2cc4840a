import random
import tracemalloc
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.stopping import checkpoints, is_precise
from ray_sim.errors import RunError
from ray_sim.scheduling.precision import Precision
from tests.ray_sim.scheduling.simulation import SimulatedPool, simulate


def keys(rows):
    return sorted(row[:3] for row in rows)


def failures(rows):
    return {row[:3]: row[3] for row in rows if row[3]}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(1, 60), st.integers(1, 5), st.integers(0, 999))
def test_every_missing_row_is_solved_once_despite_gaps_and_lost_nodes(points, schemes, count, workers, seed):
    chance = random.Random(seed)
    grid = list(product(range(points), range(schemes), range(count)))
    share = chance.choice([0, 0.1, 0.9])
    stored = {row for row in grid if chance.random() < share}
    pool = SimulatedPool(
        workers,
        cost=lambda *key: 10 ** chance.uniform(-4, 0),
        fault=lambda *key: "bystander" if chance.random() < 0.05 else None,
    )
    rows = simulate(pool, points=points, schemes=schemes, realizations=count, stored=stored)
    assert keys(rows) == sorted(set(grid) - stored)
    assert not failures(rows)


@pytest.mark.parametrize(("cause", "losses"), [("crash", 4), ("exit", 4), ("hang", 2)])
def test_a_fatal_row_is_narrowed_down_and_its_neighbours_are_kept(cause, losses):
    pool = SimulatedPool(2, cost=lambda *key: 0.001, fault=lambda *key: cause if key == (1, 2, 137) else None)
    rows = simulate(pool, points=2, schemes=3, realizations=300)
    assert keys(rows) == list(product(range(2), range(3), range(300)))
    assert failures(rows) == {(1, 2, 137): f"WorkerLost: lost to a {cause}"}
    assert pool.losses == losses


@pytest.mark.parametrize(
    ("cause", "times"), [("crash", 3), ("exit", 3), ("hang", 1), ("machine", 3), ("bystander", 20)]
)
def test_bad_luck_does_not_fail_a_row(cause, times):
    luck = [cause] * times
    pool = SimulatedPool(1, cost=lambda *key: 5, fault=lambda *key: luck and key == (0, 0, 3) and luck.pop())
    rows = simulate(pool, points=1, schemes=1, realizations=6)
    assert (len(rows), failures(rows), luck) == (6, {}, [])


def test_a_lasting_fault_of_the_machine_ends_the_run_and_fails_no_row():
    pool = SimulatedPool(2, fault=lambda *key: "machine" if key == (0, 0, 40) else None)
    with pytest.raises(RunError, match="lost to a machine"):
        simulate(pool, points=1, schemes=1, realizations=100)
    assert pool.losses < 10


def test_one_kill_from_outside_fails_no_row_of_a_scheme_that_has_exited_before():
    luck = ["exit"]

    def fault(point, scheme, realization):
        return "exit" if realization == 1 else realization == 4 and luck and luck.pop()

    rows = simulate(SimulatedPool(1, cost=lambda *key: 5, fault=fault), points=1, schemes=1, realizations=6)
    assert (list(failures(rows)), luck) == ([(0, 0, 1)], [])


def test_a_scheme_that_always_crashes_costs_about_one_process_per_row():
    pool = SimulatedPool(2, fault=lambda point, scheme, realization: "crash" if scheme == 1 else None)
    rows = simulate(pool, points=1, schemes=2, realizations=50)
    assert set(failures(rows)) == {(0, 1, realization) for realization in range(50)}
    assert len(rows) == 100
    assert pool.losses <= 60


@pytest.mark.parametrize("costs", [(0.001, 0.001), (0.0001, 2.0), (2.0, 0.0001), (0.002, 0.1, 0.002, 1.0)])
def test_cheap_and_costly_schemes_keep_every_worker_busy_to_the_end(costs):
    pool = SimulatedPool(16, cost=lambda point, scheme, realization: costs[scheme] * (1 + point))
    simulate(pool, points=3, schemes=len(costs), realizations=4000 if max(costs) < 1 else 200)
    assert pool.busy_s / (16 * pool.now) > 0.95


def test_shards_are_sized_by_measured_time():
    pool = SimulatedPool(2, cost=lambda point, scheme, realization: (0.001, 0.05)[point])
    simulate(pool, points=2, schemes=1, realizations=5000)
    usual = [Counter(shard.rows for shard in pool.shards if shard.point == point) for point in (0, 1)]
    assert [sizes.most_common(1)[0][0] for sizes in usual] == [
        pytest.approx(500, abs=1),
        pytest.approx(10, abs=1),
    ]


def test_an_interrupted_run_leaves_points_and_schemes_about_equally_advanced():
    pool = SimulatedPool(4, cost=lambda point, scheme, realization: 10.0 ** -(point + scheme + 1))
    rows = simulate(pool, points=4, schemes=2, realizations=100_000, until=4000)
    counts = Counter(row[:2] for row in rows)
    assert len(counts) == 8
    assert max(counts.values()) < 1.4 * min(counts.values())


def test_a_billion_rows_are_planned_in_little_memory():
    tracemalloc.start()
    rows = simulate(SimulatedPool(2), points=100, schemes=10, realizations=10**6, until=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(rows) >= 100
    assert peak < 2**20


# Point 0 is precise at once, point 1 later, and point 2 never.
VALUES = np.random.default_rng(5).normal(size=(3, 2, 400)) * np.array([0.1, 1.0, 9.0])[:, None, None]


def stop_when_precise(workers, target=0.15, stored=(), cap=400, least=None, baseline=None, **options):
    precision = Precision(
        ["a", "b"], cap=cap, ci_half_width=target, baseline=baseline, min_realizations=least
    )
    for point, scheme, realization in stored:
        precision.record(point, [scheme], np.array([realization]), [VALUES[point, scheme, realization]])
    chance = random.Random(workers)
    pool = SimulatedPool(workers, cost=lambda *key: chance.uniform(0, 0.05), value=lambda *key: VALUES[key])
    return keys(
        simulate(pool, points=3, schemes=2, realizations=cap, stored=stored, precision=precision, **options)
    )


def test_each_point_ends_at_its_first_precise_checkpoint_whatever_the_workers():
    def end(point):
        for count in checkpoints(400):
            if is_precise(dict(zip("ab", VALUES[point, :, :count], strict=True)), ci_half_width=0.15):
                break
        return count

    assert 50 == end(0) < end(1) < end(2) == 400
    expected = [(point, scheme, n) for point in range(3) for scheme in range(2) for n in range(end(point))]
    assert stop_when_precise(1) == stop_when_precise(7) == expected


@pytest.mark.parametrize("until", [10, 330, 900])
def test_stopping_is_the_same_after_an_interruption(until):
    first = stop_when_precise(5, until=until)
    assert sorted(first + stop_when_precise(2, stored=first)) == stop_when_precise(1)


def test_a_tighter_target_extends_and_a_looser_one_adds_nothing():
    loose, tight = stop_when_precise(2, target=0.25), stop_when_precise(2)
    assert len(loose) < len(tight)
    assert sorted(loose + stop_when_precise(3, stored=loose)) == tight
    assert stop_when_precise(3, target=0.25, stored=tight) == []


def counts(rows, scheme):
    return [sum(row[:2] == (point, scheme) for row in rows) for point in range(3)]


def test_each_scheme_gets_its_own_number_of_realizations():
    caps, stored = [70, 3, 41], {(0, 1, 2), (0, 1, 50), (1, 2, 40)}
    rows = simulate(SimulatedPool(3), points=2, schemes=3, realizations=caps, stored=stored)
    grid = {(point, scheme, n) for point in range(2) for scheme, cap in enumerate(caps) for n in range(cap)}
    assert keys(rows) == sorted(grid - stored)


@pytest.mark.parametrize("baseline", [None, "b"])
def test_a_scheme_at_its_own_cap_no_longer_holds_a_point_back(baseline):
    def end(point):
        ends = (n for n in checkpoints(400) if is_precise({"a": VALUES[point, 0, :n]}, ci_half_width=0.15))
        return next(ends, 400)

    rows = stop_when_precise(3, cap=[400, 10], baseline=baseline)
    assert counts(rows, 0) == [end(point) for point in range(3)]
    assert counts(rows, 1) == [10, 10, 10]


def test_no_point_stops_before_the_minimum_and_raising_it_extends():
    plain, raised = stop_when_precise(2), stop_when_precise(2, least=90)
    assert counts(raised, 0) == [100, *counts(plain, 0)[1:]]
    assert sorted(plain + stop_when_precise(3, least=90, stored=plain)) == raised
    assert counts(stop_when_precise(2, least=1000), 0) == [400, 400, 400]
