"""Which study a part's rows belong to.

The manifest gives each scheme a random stamp, and a part carries those of its schemes. Redoing a scheme
replaces its stamp, so one write of the manifest retires all of its rows, wherever they lie.
"""

import secrets
from collections.abc import Collection
from dataclasses import replace

from analysis.store.manifest import Manifest
from analysis.store.part import Part


def stamped(manifest: Manifest, redo: Collection[str], before: Manifest | None) -> Manifest:
    """`manifest` with a stamp for each scheme, as the successor of `before`, whose rows are in the folder."""
    stamps, redone = (dict(before.stamps), list(before.redone)) if before else ({}, [])
    for name, keys in before.identity["schemes"].items() if before else ():
        if name in redo:
            redone.append({"scheme": name, "stamp": stamps.pop(name, None), "keys": keys})
    fresh = {name: secrets.token_hex(8) for name in manifest.identity["schemes"]}
    return replace(manifest, stamps=fresh | stamps, redone=redone)


def belongs(part: Part, manifest: Manifest) -> bool:
    if part.stamps is not None:
        return part.stamps <= {*manifest.stamps.values(), *(record["stamp"] for record in manifest.redone)}
    names = part.schema.names
    swept = names[names.index("realization") + 1 : names.index("status")]
    # A part of version 1 can be judged only by its columns.
    return (
        manifest.first_version == 1
        and swept == list(manifest.sweep_types)
        and all(column in manifest.schema for column in part.schema)
    )


def retired(part: Part, manifest: Manifest) -> dict[str, int]:
    """The schemes whose rows in this part no longer count, each with the number of the redo that did it."""
    found: dict[str, int] = {}
    for number, record in enumerate(manifest.redone, start=1):
        if part.stamps is None or record["stamp"] in part.stamps:
            found.setdefault(record["scheme"], number)
    return found
