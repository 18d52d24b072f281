"""Internal: the command line. Its modules load numba and MPI only once a command runs."""
