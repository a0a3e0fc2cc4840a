"""The old name of `compiled_physics`."""

from solvers.compiled_physics import cascade, measure_links, triangularize

__all__ = ["cascade", "measure_links", "triangularize"]
