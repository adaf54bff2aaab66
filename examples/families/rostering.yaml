# Nurse rostering: the least dislike, plus a price on the most nights of any nurse.
variables:
  x: {binary: [n, days, shifts]}
minimize: >-
  sum(dislike[i, t, s] * x[i, t, s] for i in range(n) for t in range(days) for s in range(shifts))
  + fairness * max(sum(x[i, t, shifts - 1] for t in range(days)) for i in range(n))
subject_to:
  one: sum(x[i, t]) <= 1 for i in range(n) for t in range(days)
  cover: sum(x[i, t, s] for i in range(n)) == cover[t, s] for t in range(days) for s in range(shifts)
  contract: least[i] <= sum(x[i]) <= most[i] for i in range(n)
  rest: x[i, t, s] -> not x[i, t + 1, r] for i in range(n) for t in range(days - 1) for s in range(shifts) for r in range(s)
  run: sum(sum(x[i, u]) for u in range(t, t + run + 1)) <= run for i in range(n) for t in range(days - run)
  alone: 0 <= sum(x[i, t]) - sum(x[i, t + 1]) + sum(x[i, t + 2]) <= 1 for i in range(n) for t in range(days - 2)
data:
  n: 3
  days: 4
  shifts: 2
  run: 5
  fairness: 20
  cover: [[1, 2], [1, 2], [1, 1], [1, 1]]
  least: [3, 1, 3]
  most: [5, 3, 5]
  dislike: [[[3, 9], [4, 1], [6, 3], [5, 5]], [[3, 1], [8, 5], [9, 3], [0, 6]], [[1, 1], [9, 5], [1, 7], [4,
    3]]]
