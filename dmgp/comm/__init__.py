"""Internal: all communication. No other package imports mpi4py."""
