"""Classes and functions that exist only in memory, as those of a notebook or of the main script do."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ray_sim.errors import InputError, shorten
from ray_sim.plugins.code import Code
from ray_sim.plugins.fingerprint import Fingerprint
from ray_sim.plugins.importing import namespace_of
from ray_sim.plugins.pickling import pack
from ray_sim.plugins.sources import Modules, combined


def capture(item: Any) -> Code:
    """The object as it is now, with the globals that it uses. Raises ValueError if it cannot travel."""
    name = getattr(item, "__name__", "")
    modules = Modules()
    try:
        pickled, own_modules = pack(item)
        fingerprint = Fingerprint(item)
        modules.add_imports(None, (module.partition(".")[0] for module in own_modules | fingerprint.imports))
    except InputError as error:
        raise ValueError(f"cannot be sent to workers: {error}".removesuffix(".")) from None
    except Exception as error:
        raise ValueError(
            f"cannot be sent to workers, with the globals that it uses: {shorten(str(error), 300)}. "
            "Open files, locks and the like belong in __init__"
        ) from None
    digest = combined(modules.hashes() | {"": fingerprint.sha256})
    return Code(
        place=f"<notebook {digest[:12]}>",
        short_place="notebook",
        name=name if name.isidentifier() else "function",
        sha256=digest,
        modules=modules,
        pickled=pickled,
        cells=frozenset(fingerprint.cells),
        warnings=tuple(changed_in_memory(modules)),
    )


def changed_in_memory(modules: Modules) -> Iterator[str]:
    """A warning for each constant of an imported module that is not what its file gives."""
    for name, source in modules.sources.items():
        if getattr(sys.modules.get(name), "__file__", None) != source.path:
            continue
        saved: dict[str, Any] = {}
        with suppress(Exception, SystemExit):  # Importing the plug-in says so.
            saved = vars(namespace_of(modules).import_module(name))
        for key, value in vars(sys.modules[name]).items():
            is_plain = all(type(each) in (bool, int, float, str) for each in (value, saved.get(key)))
            if is_plain and not key.startswith("_") and repr(value) != repr(saved[key]):
                yield (
                    f"{name}.{key} is {shorten(repr(value))} in memory, but {shorten(repr(saved[key]))} "
                    f"in {source.path}, and the run uses the file. Reload the module, or pass an option."
                )
