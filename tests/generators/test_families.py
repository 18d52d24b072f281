import numpy as np
import pytest
import samples
from files import load, read
from oracles import same_matrix
from scipy.spatial import cKDTree

from dmgp import InputError
from dmgp.generators.families import FAMILIES
from dmgp.generators.geometric import _points
from dmgp.jit.hashing import subseed

EXAMPLES = {
    "er": "n=2^10,m=2^13",
    "rmat": "n=2^10,m=6e3,a=0.57,b=0.19,c=0.19",
    "planted": "n=1001,groups=3",
    "chunglu": "n=1000,exponent=2.2",
    "ba": "n=1000,degree=3",
    "debruijn": "order=9",
    "rgg": "n=2000",
    "grid": "n=1000,dim=3",
    "star": "n=3",
}


def generated(comm, text):
    return read(comm, f"gen:{text}").matrix


@pytest.mark.mpi
@pytest.mark.parametrize("family", FAMILIES)
def test_the_same_simple_graph_on_any_ranks(on_ranks, family):
    first, *others = on_ranks(lambda comm: generated(comm, f"{family},{EXAMPLES[family]}"))
    assert all(same_matrix(first, other) for other in others) and same_matrix(
        first, first.T.tocsr()
    )
    assert first.nnz and first.has_canonical_format and not first.diagonal().any()


def test_de_bruijn_has_the_size_in_the_paper(comm):
    rows = load(comm, "gen:debruijn,order=20").rows
    assert (rows.n, rows.count_edges()) == (1_048_576, 2_097_149)


def test_grids_and_stars(comm):
    assert same_matrix(generated(comm, "grid,x=7,y=5"), samples.grid(5, 7))
    assert same_matrix(generated(comm, "grid,n=23"), samples.grid(5, 5)[:23, :23])
    assert generated(comm, "grid,x=4,y=5,z=6").nnz == 2 * (3 * 30 + 4 * 24 + 5 * 20)
    assert same_matrix(generated(comm, "star,n=9"), samples.star(9))


def test_erdos_renyi_degrees_are_poisson_and_follow_the_seed(comm):
    matrix = generated(comm, "er,n=20000,m=80000")
    assert np.diff(matrix.indptr).var() == pytest.approx(8, rel=0.05) and matrix.nnz > 159_900
    assert not same_matrix(matrix, generated(comm, "er,n=20000,m=80000,seed=1"))


def test_planted_groups(comm):
    u, v = generated(comm, "planted,n=20000,groups=5,inside=0.6").nonzero()
    assert np.mean(u % 5 == v % 5) == pytest.approx(0.6 + 0.4 / 5, abs=0.01)


@pytest.mark.parametrize(
    ("text", "exponent"), [("chunglu,n=2^17,m=2^18,exponent=2.5", 2.5), ("ba,n=2^17", 3)]
)
def test_power_laws(comm, text, exponent):
    degrees = np.diff(generated(comm, text).indptr)
    assert 1 + np.log2((degrees >= 20).sum() / (degrees >= 80).sum()) / 2 == pytest.approx(
        exponent, abs=0.2
    )


def test_rmat_is_skewed_as_its_quadrants_say(comm):
    # The top node is a tail with chance (a + b)^12, and a head with chance (a + c)^12.
    degrees = np.diff(generated(comm, "rmat,n=2^12,m=2^13,a=0.4,b=0.3,c=0.2").indptr)
    assert degrees.max() == pytest.approx(2**13 * (0.7**12 + 0.6**12), rel=0.25)


def test_geometric_edges_are_the_close_pairs_of_uniform_points(comm):
    x, gaps = _points(subseed(0, "generate"), 0, 3001)
    points = np.c_[x, gaps.cumsum() / gaps.sum()][:-1]
    pairs = cKDTree(points).query_pairs(np.sqrt(10 / (np.pi * 3000)))
    assert {
        (u, v)
        for u, v in zip(*generated(comm, "rgg,n=3000,degree=10").nonzero(), strict=True)
        if u < v
    } == pairs
    assert np.histogram2d(*points.T, 4)[0].std() < 1.5 * np.sqrt(3000 / 16)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tree,n=5", "unknown generator 'tree'"),
        ("er", "needs the parameter n"),
        ("er,n=ten", "name=number"),
        ("er,n=0", "n must be from 1"),
        ("er,n=9,p=1", "unknown parameter 'p'"),
        ("rmat,n=1000", "power of two"),
        ("er,n=2^20,m=2^50", "do not fit"),
        ("er,n=2^40", "run on more ranks"),
    ],
)
def test_bad_specifications(comm, text, cause):
    with pytest.raises(InputError, match=cause):
        load(comm, f"gen:{text}")
