from hypothesis import given, settings
from hypothesis import strategies as st

from ray_sim.scheduling.ranges import Ranges

edits = st.lists(st.tuples(st.booleans(), st.integers(0, 20), st.integers(0, 20)), max_size=15)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(edits, st.integers(0, 21))
def test_ranges_agree_with_a_set(edits, limit):
    ranges, truth = Ranges(), set()
    for adding, start, stop in edits:
        (ranges.add if adding else ranges.remove)(start, stop)
        (truth.update if adding else truth.difference_update)(range(start, stop))
    assert [n for run in ranges for n in range(*run)] == sorted(truth)
    assert len(list(ranges)) == sum(n - 1 not in truth for n in truth)
    assert (len(ranges), bool(ranges)) == (len(truth), bool(truth))
    assert ranges.count_below(limit) == sum(n < limit for n in truth)
