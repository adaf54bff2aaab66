# Job shop: the least makespan.
variables:
  start: {integer: [0, horizon], shape: [n, m]}
minimize: max(start[j, m - 1] + duration[j, m - 1] for j in range(n))
subject_to:
  order: start[j, s] + duration[j, s] <= start[j, s + 1] for j in range(n) for s in range(m - 1)
  apart: >-
    no_overlap(
      (start[j, s] for j in range(n) for s in range(m) if machine[j, s] == k),
      (duration[j, s] for j in range(n) for s in range(m) if machine[j, s] == k)
    ) for k in range(m)
data:
  n: 2
  m: 2
  machine: [[0, 1], [1, 0]]
  duration: [[1, 2], [3, 3]]
  horizon: 9
