import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from andes_island.domain.grid import components


@given(st.integers(1, 40), st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99)), max_size=60))
def test_components_agree_with_networkx(size, pairs):
    edges = np.array(pairs, int).reshape(-1, 2) % size
    graph = nx.empty_graph(size)
    graph.add_edges_from(edges.tolist())
    expected = np.empty(size, int)
    for label, nodes in enumerate(sorted(nx.connected_components(graph), key=min)):
        expected[list(nodes)] = label
    assert components(size, *edges.T).tolist() == expected.tolist()
