"""The public functions. Each takes a result folder, as a path or an s3:// URI, or a list of them to join."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from analysis.errors import ResultsError
from analysis.reduction import tables
from analysis.reduction.design import Design, Folders, Location
from analysis.reduction.metrics import choose_metric
from analysis.reduction.reading import Request
from analysis.reduction.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analysis.reporting.writing import Report


def curves(folders: Folders, *, metric: str | None = None) -> pa.Table:
    """The mean of `metric` for each scheme and point, with its 95% interval: the rows of curves.csv.

    `metric` is a numeric column, "jain_fairness" or "min_device_throughput_bits". By default it is the
    study's `[plot] metric`. A damaged part is left out with a warning, and its rows count as missing.
    """
    design = Design(folders)
    metric = choose_metric(design, metric)
    return tables.curves(_read(design, Request([metric])), metric)


def differences(folders: Folders, *, baseline: str | None = None, metric: str | None = None) -> pa.Table:
    """Each scheme minus `baseline` on the realizations that both have: the rows of differences.csv.

    The baseline may be left out if the study's `[stop]` names one.
    """
    design = Design(folders)
    metric, baseline = choose_metric(design, metric), _need_baseline(design, baseline)
    return tables.differences(_read(design, Request([metric])), metric, baseline)


def plot(
    folders: Folders,
    *,
    ax: "Axes | None" = None,
    kind: str = "curves",
    metric: str | None = None,
    baseline: str | None = None,
    at: Mapping[str, Any] | None = None,
    schemes: Sequence[str] | None = None,
    legend: bool = True,
) -> "Axes":
    """Draws one panel onto `ax`, or onto a new figure, and returns the axes.

    `kind` is "curves", "differences", "gain", "cdf", "devices", "fairness", "outage", "planned",
    "convergence" or "timing". `at` fixes swept keys, as in `{"irs_elements": 20}`; the first key that is left
    is the x-axis. `schemes` selects and orders the curves, which keep their styles. Fonts and sizes stay the
    caller's.
    """
    from analysis.figures import plotting

    design = Design(folders)
    metric = choose_metric(design, metric)
    baseline = _need_baseline(design, baseline) if kind in ("differences", "gain") else ""
    samples = _read(design, plotting.request_for(design, kind, metric))
    schemes = [schemes] if isinstance(schemes, str) else schemes
    chart = plotting.select_chart(
        samples, kind, metric=metric, baseline=baseline, at=at or {}, schemes=schemes
    )
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    plotting.draw_on(ax, chart, legend=legend)
    return ax


def report(
    folders: Folders, *, out: Location | None = None, baseline: str | None = None, metric: str | None = None
) -> "Report":
    """Writes the tables, the figures and report.html into `out`, or else into the first folder.

    The result has `text`, the tables that `wpcn-sim report` prints; `notes`, its warnings; and `files`.
    """
    from analysis.reporting.writing import write_report

    return write_report(Design(folders), out=out, baseline=baseline, metric=metric)


def _read(design: Design, request: Request) -> Samples:
    samples = Samples(design, request)
    for sentence in samples.damaged:
        warnings.warn(sentence, RuntimeWarning, stacklevel=3)
    return samples


def _need_baseline(design: Design, asked: str | None) -> str:
    baseline = design.choose_baseline(asked)
    if baseline is None:
        raise ResultsError(f"Give a baseline. The choices are {list(design.schemes)}.")
    return baseline
