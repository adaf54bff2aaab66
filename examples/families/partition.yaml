# Balanced graph partition: the fewest cut edges.
variables:
  part: {categorical: k, shape: n}
minimize: sum([part[u] != part[v]] for u, v in edges)
subject_to:
  size: sum([part[v] == c] for v in range(n)) <= most for c in levels(part)
data:
  n: 9
  k: 3
  most: 3
  edges: [[0, 1], [0, 5], [0, 6], [1, 2], [1, 3], [1, 4], [1, 7], [1, 8], [2, 7], [2, 8], [3, 4], [3, 5], [3,
    6], [3, 8], [4, 6], [5, 6], [7, 8]]
