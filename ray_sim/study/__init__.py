"""Study files: reading them, checking them, and turning their points into problems."""

from ray_sim.study.loading import load_study
from ray_sim.study.study import Study

__all__ = ["Study", "load_study"]
