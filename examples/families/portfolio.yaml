# A portfolio of exactly k assets in whole lots: the least variance at a required return.
variables:
  w: {integer: [0, most], shape: n}
minimize: >-
  sum(sum(exposure[f, i] * w[i] for i in range(n))^2 for f in range(len(exposure)))
  + sum(specific[i] * w[i]^2 for i in range(n))
subject_to:
  budget: sum(w) == lots
  count: sum([w[i] > 0] for i in range(n)) == k
  stake: w[i] > 0 -> w[i] >= least for i in range(n)
  return: sum(gain[i] * w[i] for i in range(n)) >= required
data:
  n: 5
  k: 2
  lots: 4
  least: 1
  most: 3
  exposure: [[7, 13, 9, 15, 10], [1, -6, 2, 6, 5]]
  specific: [53, 374, 64, 375, 325]
  gain: [7, 16, 15, 16, 12]
  required: 62
