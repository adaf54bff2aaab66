"""The kinds of move that a sub-problem can offer, one bit for each. Each kind is a `base.Kind`."""
