"""The anneal solver: classical search on the problem's own structure."""
