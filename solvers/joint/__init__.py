"""The joint solver. docs/solver.md describes the method, and `network.py` the variables."""

from solvers.joint.solver import Joint

__all__ = ["Joint"]
