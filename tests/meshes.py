"""Small meshes as lists of elements, and their dual graphs by the definition."""

from itertools import combinations, groupby, pairwise, permutations, product

import numpy as np

import dmgp

CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def lattice(side):
    return np.array(list(product(range(side + 1), repeat=3)), float)


def _at(side, point):
    return int(np.ravel_multi_index(tuple(point), (side + 1,) * 3))


def hexahedra(side):
    cells = product(range(side), repeat=3)
    return [[_at(side, np.add(cell, corner)) for corner in CUBE] for cell in cells]


def tetrahedra(side):
    """Six to a cube, around its diagonal."""
    return [
        [_at(side, point) for point in np.cumsum([cell, *steps], axis=0)]
        for cell in product(range(side), repeat=3)
        for steps in permutations(np.eye(3, dtype=int))
    ]


def plate(side):
    """Quadrilaterals, of which every third is split into triangles, and the points."""
    elements = []
    for row, col in product(range(side), repeat=2):
        a, b = row * (side + 1) + col, (row + 1) * (side + 1) + col
        is_split = (row + col) % 3 == 0
        elements += [[a, a + 1, b + 1], [a, b + 1, b]] if is_split else [[a, a + 1, b + 1, b]]
    return elements, np.array(list(product(range(side + 1), repeat=2)), float)


def fan(count, hubs=1):
    """Triangles around a node, or tetrahedra around an edge."""
    return [[*range(hubs), hubs + at, hubs + (at + 1) % count] for at in range(count)]


def shuffled(elements, seed=0):
    random = np.random.default_rng(seed)
    names = random.permutation(max(map(max, elements)) + 1)
    return [names[elements[at]].tolist() for at in random.permutation(len(elements))]


def dual_by_definition(elements, ncommon, strict=False):
    sets = [set(element) for element in elements]
    return {
        (a, b)
        for (a, one), (b, other) in combinations(enumerate(sets), 2)
        if len(one & other)
        >= (ncommon if strict else max(1, min(ncommon, len(one) - 1, len(other) - 1)))
    }


def share_of(comm, elements, **options):
    """An uneven share. On three ranks or more, the root has nothing."""
    elmdist = len(elements) * np.arange(comm.size + 1) ** 2 // comm.size**2
    elmdist[1] *= comm.size < 3
    mine = slice(elmdist[comm.rank], elmdist[comm.rank + 1])
    for name, value in options.items():
        options[name] = value[mine] if isinstance(value, list | np.ndarray) else value
    eptr = np.cumsum([0, *map(len, elements[mine])])
    return dmgp.Mesh(elmdist, eptr, [node for each in elements[mine] for node in each], **options)


def edges_of(rows):
    """All ranks' edges, each of which must be listed once at both ends."""
    mine = [
        (rows.first + row, int(other))
        for row, (start, stop) in enumerate(pairwise(rows.offsets))
        for other in rows.neighbours[start:stop]
    ]
    arcs = [arc for share in rows.comm.collect(mine) for arc in share]
    assert sorted(arcs) == sorted({(b, a) for a, b in arcs})
    return {(a, b) for a, b in arcs if a < b}


def metis_mesh(elements, weights=None):
    rows = [[node + 1 for node in each] for each in elements]
    header = [len(rows)]
    if weights is not None:
        header.append(weights.shape[1])
        rows = [[*own, *row] for own, row in zip(weights, rows, strict=True)]
    return "".join(" ".join(map(str, row)) + "\n" for row in [header, *rows])


def as_meshio(elements, points, kinds):
    """`kinds` names the type for each number of nodes."""
    import meshio

    runs = [(kinds[size], np.array(list(run))) for size, run in groupby(elements, len)]
    return meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), runs)


def xdmf(topology, geometry):
    return f"<Xdmf><Domain><Grid Name='one'>{topology}{geometry}</Grid></Domain></Xdmf>"


def inline(values):
    shape = " ".join(map(str, np.shape(values)))
    return f"<DataItem Dimensions='{shape}'>{' '.join(map(str, np.ravel(values)))}</DataItem>"


def mixed(elements):
    """XDMF's mixed topology, of flat elements."""
    heads = {2: [2, 2], 3: [4], 4: [5]}
    return [at for each in elements for at in (*heads.get(len(each), [3, len(each)]), *each)]
