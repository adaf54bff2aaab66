# Generalised assignment: the cheapest agents that have room for the jobs.
variables:
  x: {binary: [n, m]}
minimize: sum(cost[i, j] * x[i, j] for i in range(n) for j in range(m))
subject_to:
  once: sum(x[i]) == 1 for i in range(n)
  room: sum(weight[i, j] * x[i, j] for i in range(n)) <= capacity[j] for j in range(m)
data:
  n: 6
  m: 3
  weight: [[8, 5, 9], [4, 5, 1], [2, 6, 3], [1, 6, 3], [6, 6, 2], [4, 2, 8]]
  cost: [[3, 6, 1], [6, 7, 10], [9, 4, 8], [11, 4, 8], [5, 6, 10], [6, 9, 4]]
  capacity: [6, 8, 6]
