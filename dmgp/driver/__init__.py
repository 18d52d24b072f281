"""Internal: one run from the input to the report, shared by the library and the command line."""
