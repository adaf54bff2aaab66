# Capacitated facility location: the least cost of opening and delivery.
variables:
  x: {binary: [n, m]}
define:
  load[j]: sum(demand[i] * x[i, j] for i in range(n)) for j in range(m)
minimize: sum(fixed[j] * [load[j] > 0] for j in range(m)) + sum(cost[i, j] * x[i, j] for i in range(n) for j in range(m))
subject_to:
  once: sum(x[i]) == 1 for i in range(n)
  room: load[j] <= capacity[j] for j in range(m)
data:
  n: 4
  m: 3
  demand: [4, 1, 3, 4]
  capacity: [8, 14, 14]
  fixed: [108, 158, 173]
  cost: [[26, 24, 14], [10, 9, 3], [20, 15, 7], [13, 15, 25]]
