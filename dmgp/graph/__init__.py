"""Internal: the distributed graph, and how it is built and moved between ranks."""
