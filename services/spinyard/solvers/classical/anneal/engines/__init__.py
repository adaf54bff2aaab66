"""The search methods of `anneal`. Each reads a network, and declines one that is not of its shape."""
