"""Making blocks connected and balanced at once."""

from dmgp.blocks.partition import Partition
from dmgp.constraints.diffusion import diffuse
from dmgp.constraints.fragments import absorb, find_fragments, graph_components
from dmgp.jit.arrays import I64
from dmgp.jit.hashing import subseed

_DIFFUSION_STEPS = 12


def connect(partition: Partition, rounds: int, seed: int) -> bool:
    """Absorb fragments and restore the balance, in turns. Return whether both hold. Collective."""
    islands = graph_components(partition.graph)
    for round_number in range(rounds):
        fragments = find_fragments(partition, islands)
        if fragments.per_block.any():
            absorb(partition, fragments)
        elif partition.is_balanced():
            return True
        diffuse(partition, _DIFFUSION_STEPS, subseed(seed, round_number), round_number / rounds)
    return False


def stray_pieces(partition: Partition) -> I64:
    """The number of fragments of each block. Collective."""
    return find_fragments(partition, graph_components(partition.graph)).per_block
