# Vehicle routing: the shortest routes from depot 0. The stops from n on are returns to the depot.
variables:
  tour: {permutation: n + vehicles - 1}
define:
  place[k]: (min(tour[k], n - 1) + 1) * [tour[k] < n] for k in range(len(tour))
  load[0]: demand[place[0]]
  load[k]: load[k - 1] + demand[place[k]] if tour[k] < n else 0 for k in range(1, len(tour))
minimize: >-
  distance[0, place[0]] + distance[place[len(tour) - 1], 0]
  + sum(distance[place[k - 1], place[k]] for k in range(1, len(tour)))
subject_to:
  capacity: max(load) <= capacity
data:
  n: 4
  vehicles: 2
  capacity: 40
  demand: [0, 8, 21, 19, 14]
  distance: [[0, 473, 477, 395, 259], [473, 0, 781, 336, 273], [477, 781, 0, 481, 513], [395, 336, 481, 0,
    164], [259, 273, 513, 164, 0]]
