import networkx as nx

import spinyard

graph = nx.Graph()
graph.add_weighted_edges_from([(0, 1, 2), (1, 2, 6), (2, 3, 3), (3, 4, 5), (4, 0, 4), (1, 3, 1), (2, 4, 7)])
result = spinyard.solve(spinyard.from_networkx(graph, "tsp"))
assert result.feasible and result.best.objective == 17, result.best.objective
