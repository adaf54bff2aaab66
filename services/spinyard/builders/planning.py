"""Problems of routing, scheduling, packing and choosing, stated with named quantities and no helpers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spinyard.builders.inputs import (
    aligned,
    graph_of,
    labels_of,
    numbers_of,
    ones,
    size_of,
    square,
    weights_of,
)
from spinyard.errors import InputError, LimitError, located
from spinyard.problem.algebra.functions import maximum, no_overlap
from spinyard.problem.algebra.packed import Table, TableTerms, Terms
from spinyard.problem.algebra.structure import common_step
from spinyard.problem.algebra.sums import total
from spinyard.problem.model import Problem
from spinyard.problem.numbers import Number, NumberLike, Rationals, exact

MAX_STOPS = 2000
MAX_PLACINGS = 1_000_000


def vehicle_routing(
    distances: Any,
    demands: Any = None,
    capacity: NumberLike | None = None,
    *,
    vehicles: int | None = None,
    windows: Any = None,
    service: Any = None,
    labels: Iterable[object] | None = None,
) -> Problem:
    """Minimise the distance of routes that start and end at place 0, the depot, and visit each other once.

    `tour` lists the routes one after another, with a stop such as "depot 1" between two. `demands`, `service`
    and `windows` (earliest and latest start) have an entry for each place. Travel takes as long as its
    distance, and a vehicle may wait. `load` and `arrival` give the values at each stop. There are at most
    `vehicles` routes: by default twice as many as the demands fill, or with windows one for each customer.
    """
    names = [str(one) for one in labels] if labels is not None else list(labels_of(distances))
    table = square(aligned(distances, "distances", names, names), "distances").entries
    size = len(table.numerators)
    if size < 2 or len(names := names or [str(place) for place in range(size)]) != size:
        raise InputError("expected a depot and at least one customer, with a label for each", "distances")
    if (demands is None) != (capacity is None):
        raise InputError("give demands and capacity together")
    needs, stays = (
        _for_places(one, role, names) for one, role in ((demands, "demands"), (service, "service"))
    )
    most = 0 if capacity is None else _positive(capacity, "capacity")
    enough = -(-2 * sum(needs[1:]) // most) if most and windows is None else size
    count = min(size_of(max(enough, 1) if vehicles is None else vehicles, 1, "vehicles"), size - 1)
    if size + count - 2 > MAX_STOPS:
        raise LimitError(f"there are more stops than the limit of {MAX_STOPS:,}")
    places = [*range(1, size), *[0] * (count - 1)]
    problem = Problem("vehicle routing")
    tour = problem.permutation("tour", [*names[1:], *(f"depot {number}" for number in range(1, count))])

    def by_stop(values: Sequence[Number], name: str) -> Table:
        return Table([values[place] for place in places], name)

    numerators = table.numerators * ~np.eye(size, dtype=bool)
    between = Table(Rationals(numerators[np.ix_(places, places)], table.denominator), "distance")
    out, back = (
        Table(Rationals(one[places], table.denominator), "depot") for one in (numerators[0], numerators[:, 0])
    )
    legs = np.stack((np.arange(len(tour) - 1), np.arange(1, len(tour))), axis=1)
    inner = TableTerms(between, legs, ones(len(legs))) if len(legs) else 0
    problem.minimize(total([out[tour[0]], inner, back[tour[-1]]]))
    is_customer = by_stop([0, *[1] * (size - 1)], "customer")
    load, demand = 0, by_stop([0, *needs[1:]], "demand")
    for step, stop in enumerate(tour if most else ()):
        load = problem.define("load", load * is_customer[stop] + demand[stop], step)
        problem.subject_to(load <= most, f"capacity[{step}]")
    if windows is not None:
        spans = numbers_of(aligned(windows, "windows", names), "windows", (2,))
        if spans.numerators.shape != (size, 2):
            raise InputError(
                f"expected an earliest and a latest time for each of the {size} places", "windows"
            )
        opens, closes = (spans.take((..., side)).tolist() for side in (0, 1))
        earliest, latest, stay = by_stop(opens, "opens"), by_stop(closes, "closes"), by_stop(stays, "service")
        leaving = opens[0]
        for step, stop in enumerate(tour):
            travel = between[tour[step - 1], stop] if step else out[stop]
            arrival = problem.define("arrival", maximum(leaving + travel, earliest[stop]), step)
            problem.subject_to(arrival <= latest[stop], f"window[{step}]")
            leaving = (arrival + stay[stop] - opens[0]) * is_customer[stop] + opens[0]
        problem.subject_to(leaving + back[tour[-1]] <= closes[0], "back in time")
    return problem


def job_shop(jobs: Iterable[Iterable[tuple[object, NumberLike]]]) -> Problem:
    """Minimise the `makespan` of jobs, each a list of (machine, duration) to be done in that order.

    `start` has the time of each operation, job after job.
    """
    try:
        steps = [(job, machine, time) for job, own in enumerate(jobs) for machine, time in own]
    except (TypeError, ValueError):
        raise InputError("expected a list of (machine, duration) for each job", "jobs") from None
    lengths = numbers_of([time for _, _, time in steps], "jobs", (1,)).tolist()
    if not lengths or min(lengths) < 0:
        raise InputError("expected at least one operation, and no negative duration", "jobs")
    problem, unit = Problem("job shop"), common_step(lengths)
    if unit.denominator == 1:
        start = problem.integer("start", 0, sum(lengths), len(steps))
    else:
        start = problem.real("start", 0, sum(lengths), unit, len(steps))
    last: dict[int, Any] = {}
    on_machine = defaultdict(list)
    for number, (job, machine, _) in enumerate(steps):
        if job in last:
            problem.subject_to(last[job] <= start[number], f"order[{number}]")
        last[job] = start[number] + lengths[number]
        on_machine[str(machine)].append(number)
    for name, own in on_machine.items():
        problem.subject_to(no_overlap(start[own], [lengths[one] for one in own]), f"machine {name}")
    problem.minimize(problem.define("makespan", maximum(list(last.values()))))
    return problem


def bin_packing(sizes: Any, capacity: NumberLike, *, bins: int | None = None) -> Problem:
    """Minimise the bins in use; `bin[i]` is that of item i. By default there are enough for any optimum."""
    amounts, most = numbers_of(sizes, "sizes", (1,)).tolist(), _positive(capacity, "capacity")
    if not amounts or min(amounts) <= 0:
        raise InputError("expected at least one item, and sizes above 0", "sizes")
    # No two bins of a best packing fit into one.
    count = min(len(amounts), -(-2 * sum(amounts) // most)) if bins is None else size_of(bins, 1, "bins")
    _require_few(len(amounts) * count)
    problem = Problem("bin packing")
    place = problem.categorical("bin", range(count), [labels_of(sizes) or len(amounts)])
    held = [[one == str(number) for one in place.flat] for number in range(count)]
    loads = problem.define(
        "load", [total(a * one for a, one in zip(amounts, own, strict=True)) for own in held]
    )
    problem.subject_to([load <= most for load in loads], "capacity")
    problem.minimize(total(load > 0 for load in loads))
    return problem


def graph_partition(
    edges: Any,
    parts: int = 2,
    weights: Any = None,
    *,
    imbalance: NumberLike = 0,
    vertex_count: int | None = None,
) -> Problem:
    """Minimise the weight of the edges between parts; `part[v]` is the part of vertex v.

    A part holds at most (1 + imbalance) times an even share of the vertices, rounded up.
    """
    (pairs, size), count = graph_of(edges, vertex_count), size_of(parts, 1, "parts")
    size_of(size, 1, "vertex_count")
    _require_few(max(size, count) * count)
    with located("imbalance"):
        most = int((1 + exact(imbalance)) * -(-size // count))
    problem = Problem("graph partition")
    part = problem.categorical("part", range(count), size)
    proper = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    costs, apart = weights_of(weights, len(pairs), "edges"), Table(1 - np.eye(count, dtype=np.int64), "apart")
    problem.minimize(TableTerms(apart, pairs[proper], costs.take(proper)) if len(proper) else 0)
    sizes = problem.define("size", [total(one == str(number) for one in part) for number in range(count)])
    problem.subject_to([one <= most for one in sizes], "balance")
    return problem


def portfolio(
    returns: Any,
    covariances: Any,
    *,
    risk_aversion: NumberLike = 1,
    assets: int | None = None,
    units: int = 1,
    budget: NumberLike | None = None,
    prices: Any = None,
) -> Problem:
    """Maximise `expected_return` less `risk_aversion` times `risk`, which is x'Cx.

    `x[i]` counts the units of asset i, up to `units`. Exactly `assets` are held, if that is given, and
    they cost at most `budget`, at `prices` that are 1 unless given.
    """
    names, gains = labels_of(returns), numbers_of(returns, "returns", (1,))
    spread = square(aligned(covariances, "covariances", names, names), "covariances").entries
    if len(spread.numerators) != len(gains):
        raise InputError(f"expected a row for each of the {len(gains)} assets", "covariances")
    problem, shape = Problem("portfolio"), [names or len(gains)]
    x = (
        problem.binary("x", shape)
        if units == 1
        else problem.integer("x", 0, size_of(units, 1, "units"), shape)
    )
    singles, pairs = 2 * np.arange(len(gains))[:, None], np.argwhere(spread.numerators)
    gain = problem.define("expected_return", Terms.of_rows(singles, gains))
    risk = problem.define("risk", Terms.of_rows(2 * pairs, spread.take(tuple(pairs.T))) if len(pairs) else 0)
    with located("risk_aversion"):
        problem.maximize(gain - exact(risk_aversion) * risk)
    if assets is not None:
        held = total(one if units == 1 else one > 0 for one in x.flat)
        problem.subject_to(held == size_of(assets, 0, "assets"), "assets")
    if budget is not None:
        costs = weights_of(aligned(prices, "prices", names), len(gains), "assets")
        problem.subject_to(Terms.of_rows(singles, costs) <= _positive(budget, "budget"), "budget")
    return problem


def _for_places(values: Any, role: str, names: Sequence[str]) -> list[Number]:
    listed = (
        [0] * len(names) if values is None else numbers_of(aligned(values, role, names), role, (1,)).tolist()
    )
    if len(listed) != len(names) or min(listed) < 0:
        raise InputError(f"expected a number of 0 or more for each of the {len(names)} places", role)
    return list(listed)


def _positive(value: NumberLike, role: str) -> Number:
    with located(role):
        if (number := exact(value)) <= 0:
            raise InputError("expected a number above 0")
    return number


def _require_few(placings: int) -> None:
    if placings > MAX_PLACINGS:
        raise LimitError(f"items times groups is {placings:,}, and the limit is {MAX_PLACINGS:,}")
