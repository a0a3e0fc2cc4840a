"""What the catalogue has to know of the joint solver, without loading Numba."""

REVISION = 1
"""Raise it with every change that alters the solver's results."""

SUPPORTS = frozenset({"duplex", "irs", "time", "objective", "min_throughput_bits", "phase_bits", "harvester"})
