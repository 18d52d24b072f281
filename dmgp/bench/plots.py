"""Pictures of an experiment or of one run."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from statistics import fmean, geometric_mean
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dmgp.bench.aggregation import Series, performance_profile, series_of
from dmgp.bench.model.plots import scaling_figures
from dmgp.bench.results import Record

# Names from the user's files are text, even if they hold a dollar sign.
mpl.rcParams.update(
    {
        "text.parse_math": False,
        "axes.formatter.use_mathtext": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
)

_NOT_PHASES = ("startup", "read", "partition", "write")
_MARKERS = "os^vDP*X<>"
_MOST_SERIES = len(_MARKERS)


def run_figure(report: Mapping[str, Any]) -> Figure:
    figure = Figure((10, 4), layout="constrained")
    levels, phases = figure.subplots(1, 2)
    for key, label, style in (
        ("m_before_sparsification", "edges after contraction", "s--"),
        ("m", "edges kept", "o-"),
        ("n", "nodes", "^-"),
    ):
        levels.plot([level[key] for level in report["levels"]], style, label=label)
    _label_levels(levels, "count")
    seconds = _phases(report["seconds"])
    phases.barh(list(seconds), list(seconds.values()))
    phases.invert_yaxis()
    phases.set_xlabel("seconds")
    figure.suptitle(
        f"{report['n']:,} nodes, {report['m']:,} edges, k = {report['k']:,}: cut {report['cut']:,}"
    )
    return figure


def experiment_figures(records: list[Record]) -> Iterator[tuple[str, Figure]]:
    """Each picture for which the records hold the data, with its name."""
    all_series = series_of(records)
    own = [
        series
        for series in all_series
        if any("levels" in runs[0] for runs in series.solved().values())
    ]
    inspected = {record["graph"]: record for record in records if "modularity" in record}
    plots: list[tuple[str, Callable[[Axes, Any], None], Any]] = [
        ("profile", _profile, all_series[:_MOST_SERIES] if len(all_series) > 1 else None),
        ("speedup", _speedup, all_series[:_MOST_SERIES] if len(all_series) > 1 else None),
        ("levels", _levels, own[:_MOST_SERIES]),
        ("phases", _time_per_phase, own),
        ("growth", _growth, [series for series in all_series if series.solved()][:_MOST_SERIES]),
        ("modularity", _modularity, inspected),
    ]
    for name, draw, data in plots:
        if data:
            figure = Figure((7.5, 4.2), layout="constrained")
            draw(figure.subplots(), data)
            yield name, figure
    yield from scaling_figures(records)


def _profile(axes: Axes, all_series: list[Series]) -> None:
    profile = performance_profile(all_series)
    end = 1.01 * max(
        (ratio for ratios in profile.values() for ratio in ratios if ratio < math.inf), default=1
    )
    for label, ratios in profile.items():
        finite = [ratio for ratio in ratios if ratio < math.inf]
        shares = np.array([0, *range(1, len(finite) + 1), len(finite)]) / len(ratios)
        axes.step([1, *finite, end], shares, where="post", label=label)
    axes.set(
        xlabel="τ", ylabel="share of instances with a cut within τ times the best", ylim=(0, 1.02)
    )
    axes.legend(loc="lower right")


def _speedup(axes: Axes, all_series: list[Series]) -> None:
    baseline, *others = all_series
    graphs = list(dict.fromkeys(run["graph"] for run in baseline.runs))
    for index, series in enumerate(others):
        ratios = series.against(baseline)
        per_graph = [[ratios[key][0] for key in ratios if key[0] == graph] for graph in graphs]
        places = np.arange(len(graphs)) + 0.8 * ((index + 0.5) / len(others) - 0.5)
        heights = [geometric_mean(each) if each else math.nan for each in per_graph]
        axes.bar(places, heights, 0.8 / len(others), label=series.label, color=f"C{index + 1}")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set_xticks(range(len(graphs)), graphs, rotation=30, ha="right")
    axes.set_ylabel(f"speed-up over {baseline.label}")
    _legend_beside(axes)


def _levels(axes: Axes, all_series: list[Series]) -> None:
    for series in all_series:
        edges = [
            [level["m"] for level in run["levels"]]
            for runs in series.solved().values()
            for run in runs
        ]
        # Only the levels that most runs have, or the mean would jump as short hierarchies end.
        depth = sorted(map(len, edges))[len(edges) // 4]
        shares = [
            [each[level] / max(1, each[0]) for each in edges if len(each) > level]
            for level in range(depth)
        ]
        axes.plot([fmean(level) for level in shares], "o-", label=series.label)
    axes.set(xlabel="level", ylabel="mean share of the input's edges", ylim=(0, 1.05))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper right")


def _label_levels(axes: Axes, what: str) -> None:
    axes.set(xlabel="level", ylabel=what, yscale="log")
    _plain_numbers(axes.yaxis)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper right")


def _time_per_phase(axes: Axes, all_series: list[Series]) -> None:
    timings = [
        [_phases(run["phases"]) for runs in series.solved().values() for run in runs]
        for series in all_series
    ]
    left = np.zeros(len(all_series))
    for phase in timings[0][0]:
        seconds = np.array([fmean(run.get(phase, 0) for run in runs) for runs in timings])
        axes.barh([series.label for series in all_series], seconds, left=left, label=phase)
        left += seconds
    axes.invert_yaxis()
    axes.set_xlabel("mean seconds per run")
    _legend_beside(axes)


def _growth(axes: Axes, all_series: list[Series]) -> None:
    """Graphs whose names agree up to the last hyphen, such as er-20 and er-22, form a line."""
    colours: dict[str, str] = {}
    for series, marker in zip(all_series, _MARKERS, strict=False):
        solved, lines = series.solved(), defaultdict(list)
        for (graph, k), mean in series.means().items():
            edges, family = max(1, solved[graph, k][0]["m"]), graph.rpartition("-")[0] or graph
            lines[family, k].append((edges, 1e9 * mean.seconds / edges))
        for (family, _), points in lines.items():
            colour = colours.setdefault(family, f"C{len(colours)}")
            axes.plot(*zip(*sorted(points), strict=True), marker=marker, color=colour)
        axes.plot([], [], marker, color="black", label=series.label)
    for family, colour in list(colours.items())[:_MOST_SERIES]:
        axes.plot([], [], color=colour, label=family)
    axes.set(xlabel="edges", ylabel="nanoseconds per edge", xscale="log", ylim=(0, None))
    _plain_numbers(axes.xaxis)
    _legend_beside(axes)


def _modularity(axes: Axes, inspected: dict[str, Record]) -> None:
    x = [record["modularity"] for record in inspected.values()]
    axes.plot([0, 1], [1, 0], color="grey", linewidth=0.8, label="1 − Q")
    for key, style in (("edges", "o"), ("edge_weight", "^")):
        y = [record["after_one_step"][key] for record in inspected.values()]
        axes.plot(x, y, style, label=key.replace("_", " "))
    for name, *point in zip(inspected, x, y, strict=True):
        axes.annotate(
            name, (point[0], point[1]), xytext=(3, 5), textcoords="offset points", fontsize=8
        )
    axes.set(
        xlabel="modularity Q",
        ylabel="share left after one coarsening step",
        xlim=(0, 1.08),
        ylim=(0, 1.08),
    )
    axes.legend(loc="lower left")


def _legend_beside(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _plain_numbers(axis: Any) -> None:
    """A logarithmic axis would label its ticks with formulas."""
    axis.set_major_formatter("{x:,.0f}")
    axis.set_minor_formatter("")


def _phases(seconds: Mapping[str, float]) -> dict[str, float]:
    return {
        name.replace("_", " "): value for name, value in seconds.items() if name not in _NOT_PHASES
    }
