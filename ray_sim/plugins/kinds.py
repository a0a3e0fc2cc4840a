"""What each kind of plug-in has to offer."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ray_sim.errors import InputError


@dataclass(frozen=True)
class Kind:
    methods: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """A class's methods with their arguments. Empty for a function."""
    arguments: tuple[str, ...] = ()
    """What a function takes before its options."""

    @property
    def noun(self) -> str:
        return "class" if self.methods else "function"

    @property
    def placeholder(self) -> str:
        return "Class" if self.methods else "function"

    def is_of_sort(self, found: object) -> bool:
        return inspect.isclass(found) if self.methods else callable(found) and not inspect.isclass(found)

    def could_be(self, found: object) -> bool:
        """Whether it is worth suggesting for a misspelt name."""
        return self.is_of_sort(found) and all(hasattr(found, method) for method in self.methods)

    def check(self, found: Any, name: str, options: Mapping[str, object]) -> None:
        """Holds signatures against the protocol, and runs none of the user's code."""
        for method, arguments in self.methods.items():
            given = inspect.getattr_static(found, method, None)
            if given is None or (inspect.isfunction(given) and _mismatch(given, "self", *arguments)):
                raise InputError(f"{name} needs a method {method}(self, {', '.join(arguments)}).")
        if problem := _mismatch(found, *self.arguments, **options):
            if self.methods:
                raise InputError(f"{name} cannot be built from its options: {problem}.")
            call = ", ".join([*self.arguments, "**options"])
            raise InputError(f"{name} cannot be called as {name}({call}): {problem}.")


ALGORITHM = Kind({"solve": ("problem", "restrictions", "rng")})
MODEL = Kind({"variables": ("problem",), "evaluate": ("problem", "x")})
HARVESTER = Kind({"output_w": ("received_w",)})
GENERATOR = Kind(arguments=("network", "rng"))


def _mismatch(function: Any, /, *arguments: object, **keywords: object) -> str | None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None  # Compiled code need not have a signature.
    try:
        signature.bind_partial(*arguments, **keywords)  # A misspelt option is named before the missing one.
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        return f"{error}. It takes ({', '.join(signature.parameters)})"
    return None
