"""A study becomes rows: the study file, the channels, the workers and the command line."""

from ray_sim.api import draw_problem, run_study
from ray_sim.errors import InputError, RunError
from ray_sim.execution.summary import RunSummary

__all__ = ["InputError", "RunError", "RunSummary", "draw_problem", "run_study"]
