format_version: 2
data:
  weight: {tent: 5, stove: 3}
  extra: [9, 2]
variables:
  take: {binary: weight}
  k: {integer: [0, 1]}
  level: {real: [0, 1]}
define:
  load[0]: sum(weight[i] * take[i] for i in weight)
  load[1]: load[0] + extra[k]
minimize: min(load) + abs(level - 1) + 6 / (k + 1) + max(4, k)
subject_to:
  apart: all_different(take["tent"], k)
