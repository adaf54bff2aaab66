"""A second model of a QPU, which shares nothing with dwave-sim but the ranges and the size of its noise."""

import dimod
import dwave.graphs
import numpy as np
from dwave.samplers import PathIntegralAnnealingSampler


class PathIntegralQpu(dimod.Sampler, dimod.Structured):
    """Path-integral annealing on a Pegasus graph with dead qubits and couplers.

    The temperature is fixed. The transverse field falls while the problem rises, as on a real chip.
    """

    nodelist = edgelist = parameters = properties = None

    def __init__(self, size=16, dead_share=0.025, sweeps=100, noise=0.01):
        graph, random = dwave.graphs.pegasus_graph(size), np.random.default_rng(size)
        graph.remove_nodes_from([qubit for qubit in sorted(graph) if random.random() < dead_share])
        graph.remove_edges_from([pair for pair in sorted(graph.edges) if random.random() < dead_share / 25])
        self.nodelist, self.edgelist = sorted(graph), sorted(tuple(sorted(pair)) for pair in graph.edges)
        self.parameters = {"num_reads": [], "seed": []}
        self.properties = {
            "topology": {"type": "pegasus", "shape": [size]},
            "h_range": [-4.0, 4.0],
            "j_range": [-1.0, 1.0],
            "extended_j_range": [-2.0, 1.0],
            "num_reads_range": [1, 10_000],
        }
        self.noise, self.calls = noise, 0
        fractions = np.linspace(0, 1, sweeps)
        # In units of the temperature, roughly as an Advantage system's at 15 mK.
        self._problem, self._transverse = 0.3 + 12 * fractions**2, 8 * (1 - fractions) ** 4

    @dimod.bqm_structured
    def sample(self, bqm, num_reads=1, seed=None):
        self.calls += 1
        qubits, random = list(bqm.variables), np.random.default_rng(seed)
        fields, (heads, tails, couplings), _ = bqm.spin.to_numpy_vectors(qubits)
        if abs(fields).max() > 4 or not np.all((couplings >= -2) & (couplings <= 1)):
            raise ValueError("a coefficient is out of range")
        fields, couplings = (one + random.normal(0, self.noise, len(one)) for one in (fields, couplings))
        sampleset = PathIntegralAnnealingSampler().sample(
            dimod.BQM.from_numpy_vectors(fields, (heads, tails, couplings), 0, "SPIN", variable_order=qubits),
            num_reads=num_reads,
            beta_schedule_type="custom",
            Hp_field=self._problem,
            Hd_field=self._transverse,
            seed=int(random.integers(2**31)),
        )
        return dimod.SampleSet.from_samples_bqm(sampleset.change_vartype(bqm.vartype), bqm)
