"""The tables. Nearly all begin alike: scheme, swept keys, realizations, failed, a figure and its interval."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from analysis import statistics
from analysis.plot_keys import DEVICES, PLANNED, SECONDS, THROUGHPUT, TRACE
from analysis.reduction.samples import Cell, Samples, pool
from analysis.reduction.series import FAILED, MISSING, SOLVED, Counts, Series
from analysis.statistics import Estimate, Reals
from analysis.store.schema import ARROW_TYPES

Record = dict[str, Any]
"""A line of a table, as opposed to a row of results."""

_MEAN = {"realizations": int, "failed": int, "mean": float, "ci_low": float, "ci_high": float, "missing": int}
_X_MEAN = {"x_mean": float, "x_ci_low": float, "x_ci_high": float, "x_metric": str}


def curves(samples: Samples, metric: str, x_metric: str | None = None) -> pa.Table:
    """The mean of a metric for each scheme and point. `realizations` counts the rows in the mean."""
    rows = []
    for cell in samples.cells():
        values, counts = samples.values(cell, metric), samples.counts(cell)
        row = _row(samples, cell, values.size, counts, statistics.mean(values))
        row |= {"infeasible": counts.infeasible, "algorithm": samples.design.algorithm(cell[0])}
        if x_metric:
            row |= zip(_X_MEAN, (*statistics.mean(samples.values(cell, x_metric)), x_metric), strict=True)
        rows.append(row | {"metric": metric, "stop": samples.stops.get(cell[1])})
    extra = {"infeasible": int, "algorithm": str, "metric": str} | ({"stop": str} if samples.stops else {})
    return _table(samples, rows, _MEAN | extra | (_X_MEAN if x_metric else {}))


def differences(samples: Samples, metric: str, baseline: str) -> pa.Table:
    """Each other scheme minus the baseline, on the realizations that both have."""
    rows = []
    for cell in samples.cells():
        if cell[0] != baseline:
            gaps, references, counts = _pair(samples, cell, baseline, metric)
            row = _row(samples, cell, gaps.size, counts, statistics.mean(gaps))
            gain = statistics.gain_percent(gaps, references)
            row |= dict(zip(("gain_percent", "gain_low", "gain_high"), gain, strict=True))
            rows.append(row | {"baseline": baseline, "metric": metric})
    extra = {"gain_percent": float, "gain_low": float, "gain_high": float, "baseline": str, "metric": str}
    return _table(samples, rows, _MEAN | extra)


def distribution(samples: Samples) -> pa.Table:
    """Percentiles of the throughput. The interval is that of the 5th."""
    rows = []
    for cell in samples.cells():
        ordered = np.sort(samples.values(cell, THROUGHPUT))
        row = _row(samples, cell, ordered.size, samples.counts(cell), statistics.percentile(ordered, 5))
        row["median"] = statistics.percentile(ordered, 50).value
        rows.append(row | {"percentile_95": statistics.percentile(ordered, 95).value})
    table = _table(samples, rows, _MEAN | {"median": float, "percentile_95": float})
    return table.rename_columns({"mean": "percentile_5"})


def outage(samples: Samples) -> pa.Table:
    """The share of draws for which no solution was found that meets the floors."""
    rows = []
    for cell in samples.cells():
        counts = samples.counts(cell)
        trials = counts.infeasible + counts.solved
        row = _row(samples, cell, trials, counts, statistics.share(counts.infeasible, trials))
        rows.append(row | {"infeasible": counts.infeasible})
    return _table(samples, rows, _MEAN | {"infeasible": int}).rename_columns({"mean": "outage"})


def devices(samples: Samples) -> pa.Table:
    """Each device's own throughput, with the devices numbered from 1."""
    return _by_position(samples, DEVICES, "device", first=1)


def convergence(samples: Samples) -> pa.Table:
    """The objective after each iteration; iteration 0 is the starting point."""
    return _by_position(samples, TRACE, "iteration", first=0)


def planned(samples: Samples, schemes: Sequence[str]) -> pa.Table:
    """The throughput that the algorithm expected for these schemes, beside the one achieved."""
    achieved = curves(samples, THROUGHPUT)
    table = curves(samples, PLANNED).select(["scheme", *samples.design.keys, *_MEAN])
    for name, column in (("achieved", "mean"), ("achieved_low", "ci_low"), ("achieved_high", "ci_high")):
        table = table.append_column(name, achieved[column])
    wanted = [scheme in schemes for scheme in table["scheme"].to_pylist()]
    return table.rename_columns({"mean": "planned"}).filter(pa.array(wanted, pa.bool_()))


def schemes_off_plan(samples: Samples) -> list[str]:
    """The schemes with a row that achieved something other than it planned.

    An infeasible row scores 0 whatever it delivered, so it counts only where the plan could be mistaken.
    """

    def differs(series: Series) -> bool:
        expected, achieved = series.values(PLANNED), series.values(THROUGHPUT)
        return bool((np.abs(expected - achieved) > 1e-9 * np.abs(achieved))[series.states() == SOLVED].any())

    def is_off_plan(cell: Cell) -> bool:
        is_mistaken = samples.counts(cell).infeasible and samples.design.plans_on_assumptions(cell[0])
        return bool(is_mistaken) or any(map(differs, samples.series(cell).values()))

    cells = (cell for cell in samples.cells() if is_off_plan(cell))
    return list(dict.fromkeys(scheme for scheme, _ in cells))


def timing(samples: Samples) -> pa.Table:
    """Seconds per solve for each algorithm, over all its schemes and points."""
    cells = defaultdict(list)
    for cell in samples.cells():
        cells[samples.design.algorithm(cell[0])].append(cell)
    rows = []
    for algorithm, members in cells.items():
        seconds = pool([samples.values(cell, SECONDS) for cell in members])
        counts = sum(map(samples.counts, members), Counts())
        row = {"algorithm": algorithm, **_summary(seconds.size, counts, statistics.mean(seconds))}
        median = float(np.median(seconds)) if seconds.size else math.nan
        rows.append(row | {"median": median, "total": float(seconds.sum())})
    table = _build(rows, {"algorithm": str, **_MEAN, "median": float, "total": float})
    return table.rename_columns({"realizations": "solves"})


def _pair(samples: Samples, cell: Cell, baseline: str, metric: str) -> tuple[Reals, Reals, Counts]:
    """The differences, the baseline's values beside them, and the pairs that were lost."""
    gaps, references, counts = [], [], Counts()
    others = samples.series((baseline, cell[1]))
    for draws, series in samples.series(cell).items():
        if draws not in others:
            continue
        other = others[draws]
        length = min(series.length, other.length)
        reference = other.values(metric, length)
        gap = series.values(metric, length) - reference
        shared = ~np.isnan(gap)
        gaps.append(gap[shared])
        references.append(reference[shared])
        worse = np.minimum(series.states(length), other.states(length))
        missing = min(series.expected, other.expected) - int(np.count_nonzero(worse != MISSING))
        counts += Counts(failed=int(np.count_nonzero(worse == FAILED)), missing=missing)
    return pool(gaps), pool(references), counts


def _by_position(samples: Samples, column: str, position: str, *, first: int) -> pa.Table:
    rows = []
    for cell in samples.cells():
        moments, counts = samples.moments(cell, column), samples.counts(cell)
        for index, estimate in enumerate(moments.means(), start=first):
            rows.append(_row(samples, cell, moments.count, counts, estimate) | {position: index})
    return _table(samples, rows, {position: int, **_MEAN})


def _summary(used: int, counts: Counts, estimate: Estimate) -> Record:
    return dict(zip(_MEAN, (used, counts.failed, *estimate, counts.missing), strict=True))


def _row(samples: Samples, cell: Cell, used: int, counts: Counts, estimate: Estimate) -> Record:
    point = dict(zip(samples.design.keys, cell[1], strict=True))
    return {"scheme": cell[0], **point, **_summary(used, counts, estimate)}


def _table(samples: Samples, rows: Sequence[Record], columns: dict[str, Any]) -> pa.Table:
    return _build(rows, {"scheme": str, **samples.design.sweep_types, **columns})


def _build(rows: Sequence[Record], columns: dict[str, Any]) -> pa.Table:
    # from_pandas makes NaN a null, which is an empty cell to every reader.
    return pa.table(
        {
            name: pa.array([row[name] for row in rows], ARROW_TYPES[kind], from_pandas=True)
            for name, kind in columns.items()
        }
    )
