"""Arithmetic means over seeds, then geometric means over instances, as in the method's paper."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import NamedTuple

from dmgp.bench.results import Record

# A graph and a k.
InstanceKey = tuple[str, int]


class Mean(NamedTuple):
    cut: float  # At least 1, so that ratios exist.
    seconds: float


@dataclass(frozen=True)
class Series:
    """The runs of one algorithm on one layout."""

    label: str
    runs: list[Record]

    def count(self, status: str) -> int:
        return sum(run["status"] == status for run in self.runs)

    def solved(self) -> dict[InstanceKey, list[Record]]:
        """The instances on which every seed gave a balanced partition."""
        by_instance = defaultdict(list)
        for run in self.runs:
            by_instance[run["graph"], run["k"]].append(run)
        return {
            key: runs
            for key, runs in by_instance.items()
            if all(run["status"] == "ok" for run in runs)
        }

    def means(self) -> dict[InstanceKey, Mean]:
        return {
            key: Mean(
                max(1, fmean(run["cut"] for run in runs)),
                max(1e-6, fmean(run["seconds"] for run in runs)),
            )
            for key, runs in self.solved().items()
        }

    def against(self, baseline: "Series") -> dict[InstanceKey, tuple[float, float]]:
        """The speed-up and the ratio of cuts, on each instance that both solved."""
        theirs = baseline.means()
        return {
            key: (theirs[key].seconds / mine.seconds, mine.cut / theirs[key].cut)
            for key, mine in self.means().items()
            if key in theirs
        }


def series_of(records: list[Record]) -> list[Series]:
    """In order of appearance, so the baseline comes first. A repeated run replaces the earlier."""
    runs = [record for record in records if record["type"] == "run"]
    several_layouts = len({(run["ranks"], run["threads"]) for run in runs}) > 1
    by_label: dict[str, dict[tuple[str, int, int], Record]] = defaultdict(dict)
    for run in runs:
        label = run["algorithm"] + f" {run['ranks']}x{run['threads']}" * several_layouts
        by_label[label][run["graph"], run["k"], run["seed"]] = run
    return [Series(label, list(latest.values())) for label, latest in by_label.items()]


def summary(all_series: list[Series]) -> list[list[object]]:
    """A table that compares each series with the first."""
    rows: list[list[object]] = [
        ["algorithm", "runs", "failed", "unbalanced", "instances", "speed-up", "cut"]
    ]
    for series in all_series:
        ratios = series.against(all_series[0])
        means = [f"{geometric_mean(column):.3f}" for column in zip(*ratios.values(), strict=True)]
        counts = len(series.runs), series.count("failed"), series.count("unbalanced"), len(ratios)
        rows.append([series.label, *counts, *(means or ["-", "-"])])
    return rows


def performance_profile(all_series: list[Series]) -> dict[str, list[float]]:
    """Each series' cuts over the best, ascending. An unsolved instance counts as infinite."""
    means = {series.label: series.means() for series in all_series}
    instances = {(run["graph"], run["k"]) for series in all_series for run in series.runs}
    best = {
        key: min((own[key].cut for own in means.values() if key in own), default=1)
        for key in instances
    }
    return {
        label: sorted(own[key].cut / best[key] if key in own else float("inf") for key in instances)
        for label, own in means.items()
    }
