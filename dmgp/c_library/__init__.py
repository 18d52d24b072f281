"""Internal: METIS's and ParMETIS's calls, and building the C library that passes them to Python."""
