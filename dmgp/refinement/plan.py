"""The steps that a level can get, each with its effort. A plan is a list of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Jet:
    iterations: int
    temperature: float  # At first, a move may lose this share of its node's inner edges.
    fill: float = 0.0  # No node leaves a block that is below this part of its share.


@dataclass(frozen=True)
class LabelPropagation:
    rounds: int


@dataclass(frozen=True)
class Auction:
    rounds: int
    temperature: float
    fallback: "Plan"  # What runs if the auction does harm, and is undone.
    must_balance: bool  # Whether it is also undone if rebalancing fails after it.


@dataclass(frozen=True)
class Smoothing:
    """Annealing, minimum cuts and the absorbing of stray pieces, on one band."""

    depth: int
    patch_size: int
    sweeps: int
    temperature: float  # At first, a move loses on average this share of its node's edges.
    min_cuts: int  # For each face.
    fill: float = 0.5  # No block is drained below this part of its share.


@dataclass(frozen=True)
class Balancing:
    """Annealing with a price on every bound."""

    sweeps: int
    temperature: float  # In the mean weight of a node's edges.
    closing_sweeps: int  # At most so many more, while a bound is broken.
    size: int = 1 << 20  # Of a level with more nodes and arcs, a sample of this size takes part.
    patches: int = 1
    calm: float = 0.3  # For this share of the sweeps, nodes only move to blocks that they touch.
    is_exact: bool = True  # Whether any broken bound is worse than any cut.
    is_gentle: bool = False  # Whether the closing stiffens only the broken bounds, and slowly.
    prices_floors: bool = False
    fill: float = 0.0  # Above 0, this part of its share stands in for a floor.
    connected: bool = False
    always: bool = False  # Whether it also runs if all bounds are met.


@dataclass(frozen=True)
class Tuning:
    """Annealing for a small volume, for few neighbours, or for both."""

    bands: int
    sweeps: int  # For each round of each band.
    temperature: float
    patch_size: int
    volume_price: float  # The edge weight that a unit of volume is worth. At 0, the cut counts.
    most_neighbours: int = 0  # Blocks with more close faces. At 0, the neighbours do not count.
    most_cost: float = float("inf")  # That fewer neighbours are worth.
    splits_faces: bool = False
    keeps_best: bool = True
    connected: bool = False


@dataclass(frozen=True)
class Rebalancing:
    rounds: int


@dataclass(frozen=True)
class Diffusion:
    """Set the limits so that they allow at least this imbalance, and let any overload flow off."""

    rounds: int
    epsilon: float = 0.0


@dataclass(frozen=True)
class Polishing:
    """One round of moves that gain and fit."""


@dataclass(frozen=True)
class PlacingBulkyNodes:
    """If they were in each other's way, they stay where they are put for the rest of the plan."""

    always_stay: bool


@dataclass(frozen=True)
class JoiningPieces:
    """Stray pieces go to their neighbours, whatever that does to the balance."""

    rounds: int = 0  # At most so often, the overload diffuses, and the pieces are joined again.


@dataclass(frozen=True)
class ToppingUp:
    """Light blocks get nodes from anywhere."""

    rounds: int
    fill: float = 0.0  # Above 0, this part of its share stands in for a floor.
    most_loss: float = float("inf")  # As a share of the cost. Beyond it, the step is undone.


@dataclass(frozen=True)
class FillingEmptyBlocks:
    """Each gets one node."""


Refiner = Jet | LabelPropagation | Auction | Smoothing | Tuning | Polishing
Repair = (
    Balancing
    | Rebalancing
    | Diffusion
    | PlacingBulkyNodes
    | JoiningPieces
    | ToppingUp
    | FillingEmptyBlocks
)
Step = Refiner | Repair
Plan = list[Step]
