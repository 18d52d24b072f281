"""Internal: experiments and their plots. They start MPI jobs, so they never join one."""
