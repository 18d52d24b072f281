"""Dividing keys among ranks or threads by a sample of them, as a sample sort does.

Only the root sees the ranks' samples, and the other ranks get a border per rank.
"""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I64, Array
from dmgp.jit.threads import Parts, part_count

_SAMPLES_PER_SHARE, _FEWEST_SAMPLES = 64, 1 << 13


def sample_step(comm: Communicator, count: int) -> int:
    """Of how many items to sample one, given this rank's number of them. Collective."""
    return comm.sum(count) // max(_FEWEST_SAMPLES, _SAMPLES_PER_SHARE * comm.size) + 1


def staggered(comm: Communicator, step: int) -> slice:
    """Every step-th item. Ranks start apart, since they may hold much the same sorted keys."""
    return slice(step * comm.rank // comm.size, None, step)


def all_to_root(comm: Communicator, count: int) -> I64:
    """The counts for an exchange that takes all of a rank's items to the root."""
    return count * (np.arange(comm.size) == 0)


def quantiles(comm: Communicator, count: int) -> I64:
    """The positions, among `count` sorted samples, at which the ranks after the root start."""
    return np.arange(1, comm.size) * count // comm.size


def splitters(comm: Communicator, sample: I64, stop: int) -> I64:
    """Ranges from 0 to `stop` that share all ranks' samples evenly. Collective."""
    everyone = np.sort(np.append(0, comm.exchange(sample, all_to_root(comm, len(sample)))))
    return comm.broadcast(np.concatenate([[0], everyone[quantiles(comm, len(everyone))], [stop]]))


def thread_borders(keys: Array, stop: int) -> Parts:
    """Ranges from 0 to `stop` that share these keys evenly among the threads, however they lie."""
    parts = part_count(len(keys), per_thread=2)
    sample = np.sort(keys[:: len(keys) // (_SAMPLES_PER_SHARE * parts) + 1]).astype(np.int64)
    return Parts(np.concatenate([[0], sample[np.arange(1, parts) * len(sample) // parts], [stop]]))
