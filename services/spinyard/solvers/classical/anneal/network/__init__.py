"""The normal form of a problem that the engines read, and the way to it."""
