"""Options that several commands share."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dmgp.inputs import FORMATS, GraphFile

Command = Callable[..., Any]

# Paths are checked by the ranks that use them, so that all agree on an error.
PATH = click.Path(path_type=Path, readable=False)


def _stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(
        lambda inner, wrap: wrap(inner), decorators[::-1], command
    )


def graph_argument(command: Command) -> Command:
    """GRAPH and the options for reading it, which the command receives as one GraphFile."""

    @_stacked(
        click.argument("graph"),
        click.option(
            "--format",
            "format_name",
            type=click.Choice(FORMATS),
            help="Override the detected format.",
        ),
        click.option(
            "--edge-weights",
            is_flag=True,
            help="Use a third column, or a matrix's values, as weights.",
        ),
        click.option(
            "--nodes",
            type=click.IntRange(0),
            metavar="N",
            help="An edge list's ids are 0 to N-1, isolated ones included.",
        ),
        click.option(
            "--symmetrize", is_flag=True, help="Add the missing arcs of an asymmetric file."
        ),
    )
    @functools.wraps(command)
    def with_file(
        graph: str,
        format_name: str | None,
        edge_weights: bool,
        nodes: int | None,
        symmetrize: bool,
        **rest: Any,
    ) -> Any:
        file = GraphFile(
            graph, format=format_name, edge_weights=edge_weights, nodes=nodes, symmetrize=symmetrize
        )
        return command(file, **rest)

    return with_file


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if option.name == "targets" and os.path.isfile(text) and not re.fullmatch(r"[\d.,]+", text):
        try:
            text = re.sub("[#%].*", "", Path(text).read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError) as error:
            raise click.BadParameter(f"cannot read {text!r}: {error}") from None
    try:
        values = [float(word) for word in re.findall(r"[^\s,]+", text)]
    except ValueError as error:
        either = ", or a file of them" if option.name == "targets" else ""
        raise click.BadParameter(f"expected numbers with commas between{either}; {error}") from None
    return values[0] if option.name == "epsilon" and len(values) == 1 else values


balance_options = _stacked(
    click.option(
        "-e",
        "--epsilon",
        callback=_numbers,
        metavar="E[,E...]",
        help="Allowed imbalance, or one per weight.  [default: 0.03]",
    ),
    click.option(
        "--targets",
        callback=_numbers,
        metavar="LIST|FILE",
        help="Relative block sizes, such as 1,2,5.",
    ),
    click.option(
        "--balance",
        callback=lambda context, option, text: text if text is None else text.split(","),
        metavar="LIST",
        help="What to balance: any of weights, nodes, edges.  [default: weights]",
    ),
)

threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="T",
    help="Threads per rank.  [default: its share of the cores]",
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no progress and no notices.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
