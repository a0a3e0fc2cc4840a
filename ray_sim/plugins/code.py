"""One version of a user's class or function, in a form that can be sent to a worker."""

from dataclasses import dataclass
from typing import Any

from ray_sim.plugins.importing import namespace_of
from ray_sim.plugins.sources import Modules


@dataclass(frozen=True, kw_only=True)
class Code:
    place: str
    """Where a study in any folder finds it."""
    short_place: str
    """The same without the folder."""
    name: str
    sha256: str
    """Of its file and the files beside it that it imports, which is all that the first release hashed."""
    rest_sha256: str = ""
    """Of any other code of the user's that it needs."""
    modules: Modules
    module: str = ""
    pickled: bytes = b""
    """In place of a module, for what was defined in a notebook."""
    cells: frozenset[str] = frozenset()
    """The names that tracebacks give to the places where that was defined."""
    warnings: tuple[str, ...] = ()

    def contents(self) -> dict[str, Any]:
        """Runs the user's module, and returns what it defines."""
        namespace = namespace_of(self.modules)
        if self.pickled:
            from ray_sim.plugins.pickling import unpack

            return {self.name: unpack(self.pickled, namespace)}
        module = namespace.import_module(self.module)
        return vars(module) | {self.name: getattr(module, self.name, None)}
