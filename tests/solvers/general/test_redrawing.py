import numpy as np

from solvers import models as m
from solvers.general.layout import VariableLayout
from solvers.general.redrawing import Redrawer


def test_exchanges_try_every_neighbouring_set_of_devices_before_any_twice():
    layout = VariableLayout({"phases": m.Phases(6), "beams": m.Ball(4, 2)}, irs_elements=6)
    rng = np.random.default_rng(0)
    redrawer, parent = Redrawer(layout, 4, np.zeros(layout.blocks, bool), rng), layout.draw(rng, 1)[0]
    starts = [redrawer.exchange(parent, np.array([True, True, False, False])) for _ in range(6)]
    served = {tuple(np.flatnonzero(start.leanings >= 0)) for start in starts}
    assert served == {(0,), (1,), (0, 2), (0, 3), (1, 2), (1, 3)}
    for start in starts:
        np.testing.assert_array_equal(start.free[:6], parent[:6])
        assert (start.free[6:] != parent[6:]).all()
