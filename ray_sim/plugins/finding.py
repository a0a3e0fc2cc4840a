"""From "file.py:Name", "module:Name" or an object itself to hashed code."""

import hashlib
import importlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from ray_sim.errors import InputError
from ray_sim.plugins import sources
from ray_sim.plugins.code import Code
from ray_sim.plugins.sources import Modules, combined
from ray_sim.user_files import find_file, locate, read_text
from ray_sim.values import label

_from_notebooks: dict[str, Code] = {}


def reference(value: Any) -> str:
    """Validates a key that may name a plug-in. A class or function becomes text that finds it again."""
    if isinstance(value, str | Path | int | float | list | dict):
        return label(value)
    if not callable(value):
        raise ValueError(f"must be the class {type(value).__name__} itself, with its arguments as options")
    name = getattr(value, "__name__", "")
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    spec = getattr(module, "__spec__", None)
    if spec and getattr(module, name, None) is value and getattr(module, "__name__", "") != "__main__":
        if sources.find_on_path(spec.name.partition(".")[0]):
            return f"{spec.name}:{name}"
        if spec.has_location and Path(spec.origin).is_file():
            return f"{spec.origin}:{name}"
    from ray_sim.plugins.notebook import capture

    code = capture(value)
    _from_notebooks[text := f"{code.place}:{code.name}"] = code
    return text


def find_code(text: str, folder: Path, placeholder: str) -> Code:
    """Reads and hashes a plug-in, and runs none of it. A relative path starts at `folder`."""
    place, _, name = (part.strip() for part in text.rpartition(":"))
    if not (place and name.isidentifier()):
        raise InputError(f'a plug-in is named "file.py:{placeholder}" or "module:{placeholder}".')
    importlib.invalidate_caches()
    if place.startswith("<notebook "):
        if text not in _from_notebooks:
            raise InputError(
                f"{name} was defined in a notebook or script, and a folder holds only its hash. There, "
                f'pass it to run_study or draw_problem again. Or save it in a file and name "file.py:{name}".'
            )
        return _from_notebooks[text]
    if place.casefold().endswith(".py"):
        return _from_file(find_file(place, folder), name)
    if beside := locate(f"{place}.py", folder):
        return _from_file(beside, name)
    for start in (folder, Path.cwd()):
        if found := _from_module(Path(place).name, name, start / Path(place).parent):
            return found
    raise InputError(f'Python finds no module {place}. Install it, or name a file: "file.py:{name}".')


def _from_file(path: Path, name: str) -> Code:
    if sources.has_relative_imports(read_text(path).text):
        root = path.parent
        while (root.parent / "__init__.py").is_file() and root.parent.name.isidentifier():
            root = root.parent
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
        if found := _from_module(module, name, root.parent):
            return found
    # Under its own name, a helper that imports it back shares it. A library's name is never taken.
    module = path.stem if _is_beside(path.stem, path.parent) else "__plugin__"
    modules = Modules()
    modules.add_file(module, path)
    pending = [module]
    while pending:
        for helper in sources.imported_names(modules.sources[pending.pop()].text):
            if helper not in modules.sources and _is_beside(helper, path.parent):
                modules.add_file(helper, path.with_name(f"{helper}.py"))
                pending.append(helper)
    main, *helpers = modules.sources.values()
    hashes = [main.sha256, *(helper.sha256 for helper in sorted(helpers, key=lambda each: each.path))]
    counted = set(modules.sources)
    modules.add_imports(path.parent)
    rest = {key: digest for key, digest in modules.hashes().items() if key not in counted}
    return Code(
        place=str(path),
        short_place=path.name,
        name=name,
        sha256=hashlib.sha256("".join(hashes).encode()).hexdigest() if helpers else main.sha256,
        rest_sha256=combined(rest) if rest else "",
        modules=modules,
        module=module,
    )


def _is_beside(name: str, folder: Path) -> bool:
    spec = sources.find_own(name, folder)
    return bool(spec and spec.origin == str(folder / f"{name}.py"))


def _from_module(module: str, name: str, folder: Path) -> Code | None:
    top = module.partition(".")[0]
    own = sources.find_own(top, folder)
    spec = own or (sources.find_on_path(top) if top.isidentifier() else None)
    if not (spec and (path := sources.files_of(spec).get(module)) and path.is_file()):
        return None
    if own and module == top and path.name == f"{top}.py":
        return _from_file(path, name)
    modules, place = Modules(), module
    if not sources.is_ours(spec):
        modules.add(spec, installed=not own)
    if own:
        root = Path(next(iter(own.submodule_search_locations or ()), path)).resolve().parent
        modules.add_imports(root)
        if PathFinder.find_spec(top, [str(root)]):
            place = str(root / module)
    return Code(
        place=place,
        short_place=module,
        name=name,
        sha256=sources.hash_file(path),
        rest_sha256=combined(rest) if (rest := modules.hashes()) else "",
        modules=modules,
        module=module,
    )
