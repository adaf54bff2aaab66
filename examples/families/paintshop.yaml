# A paint shop: the fewest changes of colour, with so many cars of each model in black.
variables:
  black: {binary: n}
minimize: sum(abs(black[i] - black[i + 1]) for i in range(n - 1))
subject_to:
  order: sum(black[i] for i in range(n) if model[i] == g) == ordered[g] for g in range(len(ordered))
data:
  n: 16
  model: [3, 3, 0, 4, 1, 4, 1, 0, 0, 3, 2, 3, 2, 1, 2, 4]
  ordered: [1, 2, 1, 3, 1]
