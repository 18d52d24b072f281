"""Dropping, while a level is contracted, arcs that its sparsification is sure to drop.

A level that is sparsified keeps less than 1/ρ of its edges, and the threshold rule keeps no larger
share of the lightest ones. So an edge of weight 1 whose coin is above 1/ρ need never be stored. The
whole contracted level, which is the largest thing that a run would hold, then never exists.

Each rank judges from its first rows whether the level will be sparsified. The result does not
depend on that guess: if it was wrong, the level is contracted again.
"""

from dataclasses import dataclass

# The first rows are a sample of a million arcs. This is several times its standard error.
_MARGIN = 1.002
KEEP_ALL = 1.0


@dataclass
class Sieve:
    # The level is sparsified if a larger share of the finer level's arcs remains.
    trigger_share: float
    chance: float  # With which an arc of weight 1 then passes.
    seed: int  # Of the sparsifier's coins.
    dropped: int = 0  # Arcs, on this rank.

    def chance_after(self, merged: int, remaining: int) -> float:
        """The chance for the next rows, if this many of the arcs merged so far have remained."""
        is_sure = remaining + self.dropped > _MARGIN * self.trigger_share * merged
        return self.chance if is_sure else KEEP_ALL
