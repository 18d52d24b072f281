"""Internal: what a rank runs on: its machine, loading its kernels, and its clock and progress."""
