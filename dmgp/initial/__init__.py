"""Internal: recursive bisection, of the coarsest level and of the blocks of finer ones."""
