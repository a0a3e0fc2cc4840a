"""The former way to open a channel file, for callers that have not moved to `ChannelSources`."""

from collections.abc import Mapping
from pathlib import Path

from ray_sim.channels.files import checked
from ray_sim.channels.files.request import parse_request
from ray_sim.channels.table import ChannelsTable


class ChannelFile:
    def __init__(self, path: Path, axis: str | None, renamed: Mapping[str, str]) -> None:
        table = dict(ChannelsTable()) | {"realization_axis": axis, "arrays": renamed}
        file = checked.ChannelFile(parse_request(table, str(path)))
        self.path, self.sha256, self.sizes, self.read = path, file.sha256, file.sizes, file.read
        self.realizations, self.variables = file.realizations, file.names
        self.peak_gain = file.opened.survey.peak_gain
        self.self_interference_gain = file.opened.survey.link_gains(False).get("self_interference", 0)
        doubt = None if axis else file.opened.unpacked.layout.axis_doubt
        self.warnings = (f"{path}: {doubt}",) if doubt else ()


open_channel_file = ChannelFile
