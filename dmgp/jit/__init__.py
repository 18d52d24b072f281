"""Internal: numba set-up, the kernel cache, threads, and the small tools that kernels share."""
