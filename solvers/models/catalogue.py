"""The bundled models by their names in a study file, and what any model may be asked to do. Free of JAX."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from importlib import import_module
from importlib.util import find_spec
from typing import Any, get_args

from solvers.features import FEATURES, features_used
from solvers.problem import Problem
from solvers.scheme import IrsPattern, Scheme

GENERAL = "general"
GENERAL_REVISION = 1
"""Raise it with every change that alters the general solver's results."""
EFFORTS = ("fast", "default", "thorough")

_ALWAYS_SUPPORTED = {"objective", "min_throughput_bits", "harvester"}
_SUPPORTABLE = FEATURES | {f"irs={pattern}" for pattern in get_args(IrsPattern) if pattern != Scheme.irs}


class ModelError(ValueError):
    """A fault of a model, or of what it is asked to do. The text says where it is, and how to mend it."""


@dataclass(frozen=True)
class BundledModel:
    class_name: str
    options: tuple[str, ...] = ()
    revision: int = 1
    """Raise it with every change that alters the model's results."""


BUNDLED = {
    "tdma": BundledModel("Tdma", ("downlink_slots",)),
    "noma": BundledModel("Noma"),
    "sdma": BundledModel("Sdma"),
    "active-irs": BundledModel("ActiveIrs", ("max_amplitude", "irs_power_w", "irs_noise_w")),
    "star-irs": BundledModel("StarIrs", ("behind",)),
    "least-energy": BundledModel("LeastEnergy"),
    "edge-computing": BundledModel("EdgeComputing", ("bandwidth_hz", "cycles_per_bit", "capacitance")),
}


def require_jax() -> None:
    try:
        is_installed = find_spec("jax") and find_spec("jaxlib")
    except ImportError:
        is_installed = None
    if not is_installed:
        raise ModelError("a model needs JAX, which is not installed. Run: pip install 'wpcn-sim[models]'")


def load(name: str) -> type:
    require_jax()
    return getattr(
        import_module(f"solvers.models.bundled.{name.replace('-', '_')}"), BUNDLED[name].class_name
    )


def create(name: str, /, **options: Any) -> Any:
    known = BUNDLED[name].options
    for option in sorted(options.keys() - known):
        guess = "".join(f" Did you mean {close}?" for close in get_close_matches(option, known, 1))
        raise ModelError(f"{name} has no option {option!r}; it takes {', '.join(known) or 'none'}.{guess}")
    model_class = load(name)
    try:
        return model_class(**options)
    except ValueError as error:
        raise ModelError(str(error)) from None


def refusal(model: Any, problem: Problem, scheme: Scheme) -> str | None:
    """The study key, with its value, that the model does not say it handles.

    An entry of its `supports` is a key, or one value of `irs`, such as "irs=none".
    """
    supports = getattr(model, "supports", ())
    if not isinstance(supports, set | frozenset | tuple | list) or not _SUPPORTABLE.issuperset(supports):
        names = ", ".join(sorted(_SUPPORTABLE - _ALWAYS_SUPPORTED))
        raise ModelError(f"a model's supports must be a set of names from {names}; got {supports!r}")
    # Unlike an algorithm, a model also scores: it meets the real surface, whatever the plan assumes or fixes.
    scoring = replace(
        scheme, assumed_surface="actual", irs="dynamic" if scheme.irs == "random" else scheme.irs
    )
    for name, key in (features_used(problem, scheme) | features_used(problem, scoring)).items():
        if not {name, f"{name}={scheme.irs}"} & {*supports, *_ALWAYS_SUPPORTED}:
            return key
    return None
