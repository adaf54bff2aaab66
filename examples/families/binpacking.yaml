# Bin packing: the fewest bins.
variables:
  x: {binary: [n, m]}
define:
  load[b]: sum(weight[i] * x[i, b] for i in range(n)) for b in range(m)
minimize: sum([load[b] > 0] for b in range(m))
subject_to:
  once: sum(x[i]) == 1 for i in range(n)
  room: max(load) <= capacity
data:
  n: 4
  m: 4
  capacity: 7
  weight: [5, 2, 5, 5]
