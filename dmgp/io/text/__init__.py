"""Internal: from the bytes of a text file to rows of numbers, shared among the ranks."""
