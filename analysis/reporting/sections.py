"""What a report consists of: for each subject a table, its figures and a few words on how to read them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from analysis.figures.chart import Chart
from analysis.figures.kinds import TABLE_OF_KIND, build_chart
from analysis.figures.labels import quantity
from analysis.reduction.catalogue import TABLE_NAMES, build_table, request_for
from analysis.reduction.choices import Choices
from analysis.reduction.design import Design
from analysis.reduction.samples import Samples
from analysis.store import BULKY_COLUMNS

_TITLES = {
    "convergence": "Convergence",
    "outage": "Outage probability",
    "planned": "Planned and achieved throughput",
    "distribution": "Distribution",
    "devices": "Throughput per device",
    "fairness": "Fairness",
    "timing": "Solve time (s)",
}
_EXPLANATIONS = {
    "curves": "Means over channel realizations, with 95% intervals from Student's t. A figure leaves out "
    "the bars that are shorter than a marker. Failed and missing rows are counted and are not in the mean.",
    "differences": "Each scheme minus the baseline on the realizations that both have. A difference whose "
    "95% interval leaves out zero is unlikely to be chance. The gain is relative to the baseline's mean, "
    "and is left out where that is zero.",
    "convergence": "The algorithm's own objective after each iteration; 0 is the starting point. A solve "
    "that has ended holds its last value, so every iteration averages the same realizations. For joint it "
    "is the weighted sum, which may fall while floors, max-min or discrete phases take hold. The intervals "
    "are in the table.",
    "outage": "The share of realizations for which no solution was found that meets every floor and limit, "
    "with Clopper and Pearson's 95% interval. They count as zero throughput in the means. The logarithmic "
    "figure has no point where none was in outage.",
    "planned": "What the algorithm expected under the channel estimates and the hardware that it was given, "
    "beside what the true ones delivered.",
    "distribution": "Percentiles of the throughput over realizations. The 5th has a distribution-free 95% "
    "interval, whose lower end needs at least 72 realizations.",
    "devices": "Each device's unweighted throughput; in an infeasible row, what the solution delivered.",
    "fairness": "Jain's index of each realization, averaged: 1 if all K devices get the same, and 1/K if one "
    "gets it all. A realization with no throughput at all has no index.",
    "timing": "Wall-clock seconds inside each algorithm, over all its schemes and points.",
}
_PRINTED = ("curves", "differences", "outage", "planned")


@dataclass(frozen=True)
class Section:
    name: str
    """The stem of its CSV file."""
    title: str
    explanation: str
    table: pa.Table
    figures: dict[str, Chart]
    """By the stem of their files."""
    leading: bool
    """Whether the table is printed, and is open on the page."""


def read_for_report(design: Design, choices: Choices) -> Samples:
    # Whatever is not a saved solution is verified, so that the report names damage that it could do without.
    columns = {name for folder in design.folders for name in folder.manifest.schema.names}
    request = request_for(TABLE_NAMES, choices)
    return Samples(
        design, replace(request, labels=["solver_revision"], also_verify=columns - {*BULKY_COLUMNS})
    )


def sections(samples: Samples, choices: Choices) -> list[Section]:
    metric = quantity(samples.design, choices.metric).plain
    titles = _TITLES | {"curves": metric, "differences": f"{metric}, minus that of {choices.baseline}"}
    found = []
    for name, table in _tables(samples, choices):
        kinds = [kind for kind, source in TABLE_OF_KIND.items() if source == name]
        if name == "timing" and table.num_rows == 1:
            kinds = []
        figures = {kind: build_chart(samples, kind, table, choices, {}) for kind in kinds}
        leading = name in (*_PRINTED, choices.main_figure)
        found.append(Section(name, titles[name], _EXPLANATIONS[name], table, figures, leading))
    return sorted(found, key=lambda section: section.name != choices.main_figure)


def _tables(samples: Samples, choices: Choices) -> Iterator[tuple[str, pa.Table]]:
    """The tables that have something to say about this study."""
    design = samples.design
    names = [name for name in _EXPLANATIONS if name != "differences" or choices.baseline is not None]
    tables = {name: build_table(samples, name, choices) for name in names}
    several = max(tables["devices"]["device"].to_pylist(), default=0) > 1
    at_risk = any(map(design.has_floors, design.shown)) or any(tables["outage"]["infeasible"].to_pylist())
    wanted = {"curves": True, "outage": at_risk, "devices": several, "fairness": several}
    return ((name, table) for name, table in tables.items() if wanted.get(name, table.num_rows))
