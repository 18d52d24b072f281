"""Internal: clustering, contraction and sparsification, which make the next coarser level."""
