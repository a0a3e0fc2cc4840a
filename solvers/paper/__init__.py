"""The two algorithms of Hua and Wu's paper, as baselines. docs/baselines.md lists their departures."""

from solvers.paper.algorithms import ElementWise, Mmse

__all__ = ["ElementWise", "Mmse"]
