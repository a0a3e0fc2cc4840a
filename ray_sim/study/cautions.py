"""Warnings about values that are allowed but are most often a slip."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ray_sim.study.study import Study


def find_cautions(study: "Study") -> list[str]:
    return []


def describe_inputs(study: "Study") -> list[str]:
    """A few lines on what was read."""
    return []
