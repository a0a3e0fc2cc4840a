"""Find the arrays that a study asks for among a file's variables."""

from collections.abc import Mapping
from dataclasses import dataclass

from ray_sim.channels.files.request import BLOCKED, FileRequest
from ray_sim.channels.formats.containers import VariableGroup, find_array, list_contents
from ray_sim.channels.formats.storage import StoredArray
from ray_sim.channels.sizes import UPLINKS, missing_links
from ray_sim.errors import InputError, listing, shorten
from solvers.problem import LINK_AXES


@dataclass(frozen=True)
class Selection:
    """Each by our name for it."""

    variables: dict[str, str]
    found: dict[str, StoredArray | str]
    blocked: tuple[str, ...]

    @property
    def titles(self) -> dict[str, str]:
        return {
            name: name if variable == name else f"{shorten(variable)} ({name})"
            for name, variable in self.variables.items()
        }

    @property
    def arrays(self) -> dict[str, StoredArray]:
        return {name: array for name, array in self.found.items() if not isinstance(array, str)}


def select(root: VariableGroup, request: FileRequest) -> Selection:
    """Where no link is at the top of the file, the one struct or group that has them is entered."""
    asked = {name: request.renamed.get(name, name) for name in (*LINK_AXES, *request.extra)}
    selection = _look_up(root, asked, "")
    if selection.found.keys() & LINK_AXES.keys():
        return selection
    links = {asked[link] for link in LINK_AXES}
    homes = {
        home for home, _, field in (name.rpartition(".") for name in list_contents(root)) if field in links
    }
    # Numbered groups need not be realizations, so the study has to name those.
    is_clear = len(homes) == 1 and "*" not in min(homes)
    return _look_up(root, asked, f"{homes.pop()}.") if is_clear else selection


def _look_up(root: VariableGroup, asked: Mapping[str, str], prefix: str) -> Selection:
    variables, found = {}, {}
    for name, variable in asked.items():
        for candidate in dict.fromkeys((prefix + variable, variable)):
            if array := find_array(root, candidate):
                variables[name], found[name] = candidate, array
                break
    blocked = {link for link in LINK_AXES if asked[link] == BLOCKED and link not in found}
    for pair in UPLINKS.items():
        if blocked.intersection(pair):
            blocked.update(link for link in pair if link not in found and asked[link] == link)
    return Selection(variables, found, tuple(link for link in LINK_AXES if link in blocked))


def check_selection(selection: Selection, root: VariableGroup, request: FileRequest) -> None:
    for name, found in selection.found.items():
        if isinstance(found, str):
            raise InputError(
                f"{selection.titles[name]} is {found}. Name a full array of numbers in channels.arrays, or "
                "save it as one."
            )
    present = {*selection.found, *selection.blocked}
    required = {*missing_links(present, request.reciprocal), *request.renamed, *request.axes, *request.extra}
    # An optional link in other letters would otherwise be passed over in silence.
    required |= {
        name.casefold() for name in root.members.keys() - selection.variables.values()
    } & LINK_AXES.keys()
    missing = [name for name in (*LINK_AXES, *request.extra) if name in required and name not in present]
    if not missing:
        if selection.found.keys().isdisjoint(LINK_AXES):
            raise InputError(f'every link is "{BLOCKED}". Name at least one array in channels.arrays.')
        return
    titles = [f"{request.renamed[name]} ({name})" if name in request.renamed else name for name in missing]
    hints = ['Give your names in channels.arrays, as in arrays = { hap_irs = "ch.G" }.']
    if missing_links(present, request.reciprocal):
        if not request.reciprocal:
            hints.append(
                "If each uplink is the plain transpose of its downlink, set channels.reciprocal = true."
            )
        if selection.found and (links := missing_links(present, reciprocal=True)):
            hints.append(f'A link that does not exist is written arrays = {{ {links[-1]} = "{BLOCKED}" }}.')
    raise InputError(f"it has no array {listing(titles)}. {' '.join(hints)}")
