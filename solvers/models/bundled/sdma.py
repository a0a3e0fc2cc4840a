"""Harvest, then all transmit at once, told apart by the HAP's antennas alone."""

import numpy as np

from solvers import Problem
from solvers import models as m
from solvers.models.bundled.noma import Noma


class Sdma(Noma):
    """The network of `Noma` without cancellation, so a device may do better to hold energy back."""

    def rates(self, problem: Problem, signals: m.Array) -> m.Array:
        is_other = 1 - np.eye(len(signals))
        others = (is_other[:, :, None, None] * signals).sum(axis=1)
        return m.log_det_rate(signals.sum(axis=0)) - m.log_det_rate(others)
