"""What a report consists of: for each subject a table, its figures and a few words on how to read them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from analysis.figures import charts
from analysis.figures.labels import quantity
from analysis.reduction import tables
from analysis.reduction.design import Design
from analysis.reduction.metrics import DEVICES, FAIRNESS, PLANNED, SECONDS, THROUGHPUT, TRACE
from analysis.reduction.reading import Request
from analysis.reduction.samples import Samples
from analysis.store import SOLUTION_COLUMNS

SECTION_NAMES = (
    *("curves", "differences", "convergence", "outage", "planned"),
    *("distribution", "devices", "fairness", "timing"),
)
FIGURE_NAMES = (*(name for name in SECTION_NAMES if name != "distribution"), "gain", "cdf")


@dataclass(frozen=True)
class Section:
    name: str
    """The stem of its CSV file."""
    title: str
    explanation: str
    table: pa.Table
    figures: dict[str, charts.Chart] = field(default_factory=dict)
    """By the stem of their files."""
    leading: bool = False
    """Whether the table is printed, and is open on the page."""


def read_for_report(design: Design, metric: str) -> Samples:
    # Whatever is not a saved solution is verified, so that the report names damage that it could do without.
    columns = {name for folder in design.folders for name in folder.manifest.schema.names}
    request = Request(
        metrics=[metric, THROUGHPUT, PLANNED, SECONDS, FAIRNESS],
        lists=[DEVICES, TRACE],
        labels=["solver_revision"],
        also_verify=columns - set(SOLUTION_COLUMNS),
    )
    return Samples(design, request)


def sections(samples: Samples, metric: str, baseline: str | None) -> list[Section]:
    return [*_means(samples, metric, baseline), *_special_cases(samples), *_spread(samples), _timing(samples)]


def _means(samples: Samples, metric: str, baseline: str | None) -> Iterator[Section]:
    design = samples.design
    title = quantity(design, metric).plain
    table = tables.curves(samples, metric)
    explanation = (
        "Means over channel realizations, with 95% intervals from Student's t. "
        "Failed and missing rows are counted and are not in the mean."
    )
    yield Section("curves", title, explanation, table, {"curves": charts.curves(design, table, metric)}, True)
    if baseline is not None:
        table = tables.differences(samples, metric, baseline)
        explanation = (
            "Each scheme minus the baseline on the realizations that both have. A difference whose 95% "
            "interval leaves out zero is unlikely to be chance. The gain is relative to the baseline's mean, "
            "and is left out where that is zero."
        )
        figures = {
            "differences": charts.differences(design, table, metric, baseline),
            "gain": charts.gain(design, table, baseline),
        }
        yield Section("differences", f"{title}, minus that of {baseline}", explanation, table, figures, True)


def _special_cases(samples: Samples) -> Iterator[Section]:
    """Sections that only some studies have."""
    design = samples.design
    table = tables.convergence(samples)
    if table.num_rows:
        explanation = (
            "The algorithm's own objective after each iteration; 0 is the starting point. A solve that has "
            "ended holds its last value, so every iteration averages the same realizations. For joint it is "
            "the weighted sum, which may fall while floors, max-min or discrete phases take hold."
        )
        figures = {"convergence": charts.convergence(design, table)}
        yield Section("convergence", "Convergence", explanation, table, figures)
    table = tables.outage(samples)
    if design.has_floors() or any(table["infeasible"].to_pylist()):
        explanation = (
            "The share of realizations for which no solution was found that meets every device's floor, with "
            "Clopper and Pearson's 95% interval. They count as zero throughput in the means."
        )
        figures = {"outage": charts.outage(design, table)}
        yield Section("outage", "Outage probability", explanation, table, figures, True)
    if schemes := tables.schemes_off_plan(samples):
        table = tables.planned(samples, schemes)
        explanation = (
            "What the algorithm expected under the channel estimates and the harvester that it was given, "
            "beside what the true ones delivered."
        )
        figures = {"planned": charts.planned(design, table)}
        yield Section("planned", "Planned and achieved throughput", explanation, table, figures, True)


def _spread(samples: Samples) -> Iterator[Section]:
    design, point = samples.design, charts.middle_point(samples, {})
    explanation = (
        "Percentiles of the throughput over realizations. The 5th has a distribution-free 95% interval, "
        "whose lower end needs at least 72 realizations."
    )
    figures = {"cdf": charts.cdf(samples, point)}
    yield Section("distribution", "Distribution", explanation, tables.distribution(samples), figures)

    table = tables.devices(samples)
    if max(table["device"].to_pylist(), default=0) > 1:
        explanation = (
            "Each device's unweighted throughput; in an infeasible row, what the solution delivered."
        )
        figures = {"devices": charts.devices(design, table, point)}
        yield Section("devices", "Throughput per device", explanation, table, figures)
        table = tables.curves(samples, FAIRNESS)
        explanation = (
            "Jain's index of each realization, averaged: 1 if all K devices get the same throughput, and 1/K "
            "if one gets it all. A realization with no throughput at all has no index."
        )
        figures = {"fairness": charts.curves(design, table, FAIRNESS)}
        yield Section("fairness", "Fairness", explanation, table, figures)


def _timing(samples: Samples) -> Section:
    table = tables.timing(samples)
    explanation = "Wall-clock seconds inside each algorithm, over all its schemes and points."
    figures = {"timing": charts.timing(samples.design, table)} if table.num_rows > 1 else {}
    return Section("timing", "Solve time (s)", explanation, table, figures)
