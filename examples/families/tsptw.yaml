# A tour with time windows: the shortest trip from depot 0. Waiting is free.
variables:
  tour: {permutation: n}
define:
  leg[0]: distance[0, tour[0] + 1]
  leg[k]: distance[tour[k - 1] + 1, tour[k] + 1] for k in range(1, n)
  arrival[0]: max(leg[0], early[tour[0] + 1])
  arrival[k]: max(arrival[k - 1] + leg[k], early[tour[k] + 1]) for k in range(1, n)
minimize: sum(leg) + distance[tour[n - 1] + 1, 0]
subject_to:
  window: arrival[k] <= late[tour[k] + 1] for k in range(n)
data:
  n: 4
  distance: [[0, 10, 25, 13, 22], [10, 0, 16, 4, 13], [25, 16, 0, 13, 6], [13, 4, 13, 0, 10], [22, 13, 6, 10,
    0]]
  early: [0, 39, 15, 62, 14]
  late: [0, 61, 49, 98, 63]
