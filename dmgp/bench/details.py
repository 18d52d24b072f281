"""Tables with a row for each instance and algorithm, averaged over the seeds."""

from collections.abc import Callable, Iterator
from statistics import fmean

from dmgp.bench.aggregation import InstanceKey, Series
from dmgp.bench.results import Record

Table = list[list[object]]

_MIB = 1 << 20
# Of the busiest rank.
_RESOURCES: dict[str, Callable[[Record], float]] = {
    "peak MiB": lambda run: max(run["peak_memory_bytes"]) / _MIB,
    "collectives": lambda run: run["collectives"],
    "halo exchanges": lambda run: run["halo_exchanges"],
    "MiB sent": lambda run: max(run["bytes_sent"]) / _MIB,
    "ghosts": lambda run: max(run["ghosts"]),
}
# A key of the first coarse level, and the input's that it is a share of.
_FIRST_LEVEL = {
    "level 1: nodes": ("n", "n"),
    "edges contracted": ("m_before_sparsification", "m"),
    "edges kept": ("m", "m"),
}


def detail_tables(all_series: list[Series]) -> list[Table]:
    """Those that have rows. Only dmgp's runs record resources and levels."""
    own = [
        Series(series.label, [run for run in series.runs if "levels" in run])
        for series in all_series
    ]
    tables = [_outcomes(all_series), _resources(own), _first_levels(own)]
    return [table for table in tables if len(table) > 1]


def _outcomes(all_series: list[Series]) -> Table:
    table: Table = [["graph", "k", "algorithm", "m", "seconds", "cut", "speed-up", "cut ratio"]]
    ratios = {series.label: series.against(all_series[0]) for series in all_series}
    for key, label, runs in _by_instance(all_series):
        seconds, cut = (fmean(run[name] for run in runs) for name in ("seconds", "cut"))
        compared = [f"{ratio:.3f}" for ratio in ratios[label].get(key, ())] or ["-", "-"]
        table.append([*key, label, runs[0]["m"], f"{seconds:.3f}", round(cut), *compared])
    return table


def _resources(all_series: list[Series]) -> Table:
    table: Table = [["graph", "k", "algorithm", *_RESOURCES]]
    for key, label, runs in _by_instance(all_series):
        table.append([*key, label, *(round(fmean(map(of, runs))) for of in _RESOURCES.values())])
    return table


def _first_levels(all_series: list[Series]) -> Table:
    """Means over all runs that have a coarse level, as the method's paper gives them."""
    table: Table = [["algorithm", *_FIRST_LEVEL]]
    for series in all_series:
        pairs = [run["levels"][:2] for run in series.runs if len(run["levels"]) > 1]
        if pairs:
            shares = [
                fmean(coarse[part] / max(1, fine[whole]) for fine, coarse in pairs)
                for part, whole in _FIRST_LEVEL.values()
            ]
            table.append([series.label, *(f"{share:.0%}" for share in shares)])
    return table


def _by_instance(all_series: list[Series]) -> Iterator[tuple[InstanceKey, str, list[Record]]]:
    solved = {series.label: series.solved() for series in all_series}
    for key in dict.fromkeys(key for instances in solved.values() for key in instances):
        yield from ((key, label, own[key]) for label, own in solved.items() if key in own)
