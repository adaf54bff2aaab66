"""A dimod sampler that solves with Spinyard."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import dimod
import numpy as np

from spinyard.api.solving import solve
from spinyard.errors import InputError
from spinyard.formats.objects.dimod_models import bqm_terms
from spinyard.interop.labels import two_valued_problem
from spinyard.problem.solution import Solution
from spinyard.solvers.options import MAX_SOLUTIONS, build_options
from spinyard.solvers.registry import solver_spec
from spinyard.v1.formulation_options_pb2 import FormulationOptions

if TYPE_CHECKING:
    from spinyard.client.client import Client

_COMMON_OPTIONS = (
    "time_limit",
    "seed",
    "target",
    "max_solutions",
    "polish",
    "baseline",
    "rounds",
    "subproblem_bits",
    "start",
    "time_limit_seconds",
)
_FACTS = ("solver", "backend", "execution", "stop_reason", "seed", "sample_count", "solve_seconds")


class SpinyardSampler(dimod.Sampler):
    """Runs one of Spinyard's solvers in this process, or through the gateway of `client`.

    `options` are those of `spinyard.solve`, and are the defaults for every call of `sample`.
    """

    def __init__(self, solver: str | None = None, client: Client | str | None = None, **options: Any) -> None:
        spec = solver_spec(solver or "")
        own = spec.to_message().options
        dimod_names = {"num_reads": "reads" if "reads" in own else "shots", "num_sweeps": "sweeps"}
        self._aliases = {alias: name for alias, name in dimod_names.items() if name in own}
        self._names = (*_COMMON_OPTIONS, *own, *self._aliases, *FormulationOptions.DESCRIPTOR.fields_by_name)
        self._solver, self._client = spec.name, client
        self._defaults = self._renamed(options)
        build_options(self._solver, **self._defaults)

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in self._names}

    @property
    def properties(self) -> dict[str, Any]:
        return {"solver": self._solver, "remote": self._client is not None}

    def _renamed(self, options: dict[str, Any]) -> dict[str, Any]:
        for alias, name in self._aliases.items():
            if alias in options and name in options:
                raise InputError(f"{alias} is another name for {name}; give only one")
        return {self._aliases.get(name, name): value for name, value in options.items()}

    def sample(self, bqm: Any, **options: Any) -> Any:
        """The distinct raw samples, best first. `info` names the backend, and holds any polished samples."""
        options = self.remove_unknown_kwargs(**options)
        labels = list(bqm.variables)
        problem = two_valued_problem(range(len(labels)), spin=bqm.vartype is dimod.SPIN)
        problem.minimize(bqm_terms(bqm, labels))
        keywords = {"max_solutions": MAX_SOLUTIONS, **self._defaults, **self._renamed(options)}
        if isinstance(self._client, str):
            from spinyard.client.client import Client

            with Client(self._client) as client:
                result = client.solve(problem, self._solver, **keywords)
        else:
            result = (solve if self._client is None else self._client.solve)(
                problem, self._solver, **keywords
            )
        info = {name: getattr(result, name) for name in _FACTS} | {"warnings": list(result.warnings)}
        info |= {name: value for name in ("rounds", "baselines") if (value := getattr(result, name))}
        if result.polished:
            info["polished"] = _sample_set(bqm, labels, result.polished, {})
        return _sample_set(bqm, labels, result.solutions, info)


def _sample_set(
    bqm: Any, labels: Sequence[Hashable], solutions: Sequence[Solution], info: dict[str, Any]
) -> Any:
    rows = np.array([one.values.get("x", []) for one in solutions], dtype=np.int8)
    samples = rows.reshape(len(solutions), len(labels)), labels
    counts = np.array([one.count for one in solutions], dtype=np.int64)
    return dimod.SampleSet.from_samples(samples, bqm.vartype, bqm.energies(samples), info, counts)
