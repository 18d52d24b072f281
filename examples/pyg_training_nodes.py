"""Split a PyTorch Geometric graph among trainers, so that each gets as many training nodes.

python pyg_training_nodes.py
"""

import torch
from torch_geometric.data import Data
from torch_geometric.utils import stochastic_blockmodel_graph

import dmgp


def split(data, k):
    """The k subgraphs, balanced by their nodes and by their training nodes at once."""
    weights = torch.stack([torch.ones_like(data.train_mask), data.train_mask], dim=1)
    blocks = torch.from_numpy(dmgp.partition(data.edge_index, k, node_weights=weights).blocks)
    return [data.subgraph(blocks == block) for block in range(k)]


def communities():
    """Eight groups of 500 nodes. All training nodes are in the first two."""
    torch.manual_seed(0)
    edges = stochastic_blockmodel_graph([500] * 8, 0.0002 + 0.02 * torch.eye(8))
    return Data(x=torch.randn(4000, 16), edge_index=edges, train_mask=torch.arange(4000) < 1000)


if __name__ == "__main__":
    for part in split(communities(), 4):
        print(f"{part.num_nodes} nodes, {part.train_mask.sum()} to train, {part.num_edges} arcs")
