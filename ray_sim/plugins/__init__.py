"""Users' own code: algorithms, models, harvesters and channel generators.

A plug-in travels inside the study, with the user's modules that it imports and the files that its options
name, so workers need no shared disk and run exactly what was hashed.
"""

from ray_sim.plugins.collection import Plugins
from ray_sim.plugins.finding import reference
from ray_sim.plugins.kinds import ALGORITHM, GENERATOR, HARVESTER, MODEL, Kind
from ray_sim.plugins.plugin import Plugin, same_code

__all__ = [
    "ALGORITHM",
    "GENERATOR",
    "HARVESTER",
    "MODEL",
    "Kind",
    "Plugin",
    "Plugins",
    "reference",
    "same_code",
]
