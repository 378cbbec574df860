"""What the code takes for granted in its libraries, so that an upgrade that changes it is seen."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph


@pytest.mark.parametrize("method", ["FW", "D"])
def test_a_link_that_takes_no_time_is_still_a_link(method):
    minutes = np.array([[0, 0, np.inf], [np.inf, 0, 2], [np.inf, np.inf, 0]])
    ends = np.array([[0, 1], [1, 2]], dtype=np.int32)
    listed = sparse.csr_array(([0.0, 2.0], tuple(ends)), shape=(3, 3))
    for graph in (csgraph.csgraph_from_dense(minutes, null_value=np.inf), listed):
        assert csgraph.shortest_path(graph, method)[0].tolist() == [0, 0, 2]
        assert csgraph.shortest_path(graph.T, method)[2].tolist() == [2, 2, 0]
