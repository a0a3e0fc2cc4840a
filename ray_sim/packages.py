"""Finds our `solvers` and `analysis` even where the user has modules of the same names."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_ROOT = Path(__file__).resolve().parent.parent
_NAMES = ("analysis", "solvers")
_parked: dict[str, ModuleType] = {}
"""Our modules, while the user's hold their names."""


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name in _NAMES else None


def claim_names(users_folders: Iterable[str]) -> None:
    """For a process that is wholly ours: our packages win, and the user's folders are searched last."""
    sys.meta_path.insert(0, _Finder())
    last = {Path(folder).resolve() for folder in users_folders} - {_ROOT}
    sys.path.sort(key=lambda entry: Path(entry).resolve() in last)


@contextmanager
def borrowed_names() -> Iterator[None]:
    """For the user's process: inside the block the names are ours, and afterwards theirs again."""
    taken = [name for name in _NAMES if _is_foreign(name)]
    theirs = _remove_modules(taken)
    sys.modules.update({name: module for name, module in _parked.items() if name.split(".")[0] in taken})
    finder = _Finder()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        _parked.update(_remove_modules(taken))
        sys.modules.update(theirs)


def _is_foreign(name: str) -> bool:
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else PathFinder.find_spec(name)
    if spec is None:
        return name in sys.modules
    return spec.origin is None or Path(spec.origin).resolve().parent != _ROOT / name


def _remove_modules(packages: Sequence[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] in packages}
