"""Bringing elements together at the nodes where they may turn out to be neighbours."""

from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I32, I64, offsets_of
from dmgp.jit.grouping import Groups, group_by, group_by_range, range_of
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.threads import row_parts
from dmgp.jit.vectors import take
from dmgp.mesh.elements import entries_of
from dmgp.mesh.ranking import Ranked, number_in


class Guests(NamedTuple):
    """The elements that have come to a rank."""

    ids: I64
    needs: I64  # How many common nodes make another element a neighbour.
    offsets: I64
    keys: I64


class Meetings(NamedTuple):
    """Where the owned nodes stand among the guests' keys.

    Group 2v has the places at which node v is early: followed by enough keys to meet the guest's
    own need. Group 2v + 1 has those at which only a neighbour that needs less could do with v.
    """

    places: Groups
    guest_at: I32  # By place.


def invite(
    comm: Communicator, node_ranges: I64, ranked: Ranked, ids: I64, needs: I64, least: int
) -> Guests:
    """Send each element once to each owner of its nodes, but for its last `least` − 1 nodes."""
    if comm.size == 1:
        return Guests(ids, needs, *ranked)
    elements, hosts = np.empty((2, len(ranked.keys)), np.int64)
    count = _list_hosts(ranked, least, node_ranges, np.full(comm.size, -1), elements, hosts)
    borders, order = group_by_range(hosts[:count], np.arange(comm.size + 1))
    elements = take(elements, order)
    del hosts, order
    route, sizes = comm.route(np.diff(borders)), take(np.diff(ranked.offsets), elements)
    offsets = offsets_of(route.send(sizes))
    keys = take(ranked.keys, entries_of(take(ranked.offsets, elements), sizes))
    keys = route.of_entries(offsets_of(sizes), offsets).send(keys)
    return Guests(route.send(take(ids, elements)), route.send(take(needs, elements)), offsets, keys)


def seat(guests: Guests, first: int, owned: int, least: int) -> Meetings:
    """Group the guests by the `owned` nodes from `first` on."""
    groups, guest_at = np.empty((2, len(guests.keys)), np.int32)
    _choose_groups(row_parts(guests.offsets), guests, first, owned, least, groups, guest_at)
    return Meetings(group_by(groups, 2 * owned + 1), guest_at)


@kernel
def _list_hosts(
    ranked: Ranked, least: int, node_ranges: I64, last_guest: I64, elements: I64, hosts: I64
) -> int:
    count = 0
    for element in range(len(ranked.offsets) - 1):
        for place in range(ranked.offsets[element], ranked.offsets[element + 1] - least + 1):
            host = range_of(node_ranges, number_in(ranked.keys[unsigned(place)]))
            if last_guest[host] != element:
                last_guest[host] = elements[count] = element
                hosts[count] = host
                count += 1
    return count


@parallel
def _choose_groups(
    part: Part, guests: Guests, first: int, owned: int, least: int, groups: I32, guest_at: I32
) -> None:
    """The last group takes the places that are of no use here."""
    for guest in range(part.start, part.stop):
        stop = guests.offsets[guest + 1]
        for place in range(guests.offsets[guest], stop):
            node, left = number_in(guests.keys[unsigned(place)]) - first, stop - place
            is_useful = (node >= 0) & (node < owned) & (left >= least)
            is_late = left < guests.needs[guest]
            groups[unsigned(place)] = 2 * node + is_late if is_useful else 2 * owned
            guest_at[unsigned(place)] = guest
