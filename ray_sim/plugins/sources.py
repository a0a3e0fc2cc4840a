"""Which of the modules that a plug-in imports are the user's own, and their text."""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from pathlib import Path

from ray_sim.errors import InputError
from ray_sim.user_files import read_text

MOST_PACKAGE_FILES = 10_000
_OURS = [Path(__file__).resolve().parents[2] / name for name in ("analysis", "jobs", "ray_sim", "solvers")]


@dataclass(frozen=True)
class Source:
    path: str
    text: str
    sha256: str

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"


@dataclass
class Modules:
    """The user's code that one plug-in needs."""

    sources: dict[str, Source] = field(default_factory=dict)
    """What travels to the workers, by module name."""
    resident: dict[str, str] = field(default_factory=dict)
    """Installed or partly compiled packages, which cannot travel, with the hash of their Python files."""
    binaries: dict[str, str] = field(default_factory=dict)
    """The hashes of their compiled modules, which may differ from one node to the next."""

    def add_file(self, name: str, path: Path) -> None:
        file = read_text(path)
        self.sources[name] = Source(str(path), file.text, file.sha256)

    def add(self, spec: ModuleSpec, *, installed: bool = False) -> None:
        """A top-level module, or all of a package."""
        files = files_of(spec)
        compiled = {name: path for name, path in files.items() if path.suffix != ".py"}
        if installed or compiled:
            self.resident[spec.name] = hash_python_files(spec)
            self.binaries |= {name: hash_file(path) for name, path in compiled.items()}
            return
        for name, path in files.items():
            self.add_file(name, path)
        for name in files:
            for parent in (name.rsplit(".", depth)[0] for depth in range(1, name.count(".") + 1)):
                if parent not in self.sources:  # A folder with no __init__.py.
                    folder = Path(_location(spec)).joinpath(*parent.split(".")[1:])
                    self.sources[parent] = Source(str(folder / "__init__.py"), "", "")

    def add_imports(self, folder: Path | None, names: Iterable[str] = ()) -> None:
        """Follows every import that leads to the user's own code, looking in `folder` first."""
        pending, scanned, seen = list(names), set[str](), set[str]()
        while True:
            for name in self.sources.keys() - scanned:
                pending += imported_names(self.sources[name].text, dynamic=True)
                scanned.add(name)
            if not pending:
                return
            name = pending.pop()
            if name not in seen and name not in self.sources and (spec := find_own(name, folder)):
                self.add(spec)
            seen.add(name)

    def hashes(self) -> dict[str, str]:
        sources = {name: source.sha256 for name, source in self.sources.items()}
        return sources | self.binaries | {f"{name}.*": digest for name, digest in self.resident.items()}


def find_on_path(name: str) -> ModuleSpec | None:
    """What importing a top-level name would give in a fresh process, whatever this one has imported."""
    for finder in sys.meta_path:
        is_usable = hasattr(finder, "find_spec") and not hasattr(finder, "serves_plugins")
        if is_usable and (spec := finder.find_spec(name, None)):
            return spec
    return None


def find_own(name: str, folder: Path | None) -> ModuleSpec | None:
    """The user's module of this name. A file beside a plug-in never hides a library."""
    if not name.isidentifier() or name == "__main__":
        return None
    on_path = find_on_path(name)
    if on_path and not is_own(on_path):
        return None
    beside = PathFinder.find_spec(name, [str(folder)]) if folder else None
    # As for Python, a bare folder comes after every module.
    found = [spec for spec in (beside, on_path) if spec]
    return min(found, key=lambda spec: spec.origin is None, default=None)


def is_own(spec: ModuleSpec) -> bool:
    """Whether it is the user's work, and neither Python's, ours nor an installed library's."""
    if not (place := _location(spec)):
        return False
    path = Path(place).resolve()
    return not (
        is_ours(spec)
        or {"site-packages", "dist-packages"} & set(path.parts)
        or path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
        or _holds_installs(path.parent)
    )


def is_ours(spec: ModuleSpec) -> bool:
    return Path(_location(spec) or "/").resolve() in _OURS


@cache
def _holds_installs(folder: Path) -> bool:
    """As `pip install --target` leaves a folder."""
    return any(folder.glob("*.dist-info"))


def _location(spec: ModuleSpec) -> str:
    """A package's folder or a module's file. Empty if it is built in, or within an archive."""
    place = next(iter(spec.submodule_search_locations or ()), spec.origin if spec.has_location else None)
    return place if place and Path(place).exists() else ""


def files_of(spec: ModuleSpec) -> dict[str, Path]:
    """The Python and compiled files of a top-level module or package, by module name."""
    if spec.submodule_search_locations is None:
        return {spec.name: Path(_location(spec)).resolve()}
    files: dict[str, Path] = {}
    for root in spec.submodule_search_locations:
        for name, path in _walk(Path(root).resolve(), spec.name):
            files.setdefault(name, path)
            if len(files) > MOST_PACKAGE_FILES:
                raise InputError(
                    f"the package {root} has more than {MOST_PACKAGE_FILES:,} modules. "
                    "Move the plug-in into a package of its own."
                )
    return files


def _walk(root: Path, package: str) -> Iterator[tuple[str, Path]]:
    for folder, children, names in os.walk(root, followlinks=True):
        real = Path(folder).resolve()
        children[:] = [
            child
            for child in children
            if child.isidentifier()
            and not real.is_relative_to((real / child).resolve())  # A link that leads back up.
            and not (real / child / "pyvenv.cfg").exists()
        ]
        for name in sorted(names):
            stem, dot, ending = name.partition(".")
            path = Path(folder, name)
            if stem.isidentifier() and dot + ending in (".py", *EXTENSION_SUFFIXES) and path.is_file():
                parts = [package, *Path(folder).relative_to(root).parts, stem]
                yield ".".join(parts).removesuffix(".__init__"), path


def hash_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def hash_python_files(spec: ModuleSpec) -> str:
    return combined({name: hash_file(path) for name, path in files_of(spec).items() if path.suffix == ".py"})


def combined(hashes: dict[str, str]) -> str:
    return hashlib.sha256(ascii(sorted(hashes.items())).encode()).hexdigest()


def _nodes(text: str) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(text))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ()  # Importing the file says so, if it is ever imported.


def imported_names(text: str, *, dynamic: bool = False) -> list[str]:
    """The top-level names of absolute imports. With `dynamic`, also those of `import_module("name")`."""
    names: list[str] = []
    for node in _nodes(text):
        match node:
            case ast.Import():
                names += (alias.name for alias in node.names)
            case ast.ImportFrom(module=str(module), level=0):
                names.append(module)
            case ast.Call(
                func=ast.Attribute(attr="import_module") | ast.Name(id="import_module" | "__import__"),
                args=[ast.Constant(value=str(module)), *_],
            ) if dynamic:
                names.append(module)
    return [name.partition(".")[0] for name in names]


def has_relative_imports(text: str) -> bool:
    return any(isinstance(node, ast.ImportFrom) and node.level for node in _nodes(text))
