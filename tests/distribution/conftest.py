import numpy as np
import pytest

import copulalib as cl


@pytest.fixture(scope="session")
def elliptical_vine():
    """Makes the D-vine that equals a Gaussian or t copula, from its partial correlations."""

    def make(matrix, df=None):
        edges = []
        for first, second in zip(*np.triu_indices(len(matrix), 1), strict=True):
            precision = np.linalg.inv(matrix[first : second + 1, first : second + 1])
            rho = -precision[0, -1] / np.sqrt(precision[0, 0] * precision[-1, -1])
            given = range(first + 1, second)
            pair = cl.StudentT(rho, df + len(given)) if df else cl.Gaussian(rho)
            edges.append((first, second, given, pair))
        return cl.Vine(edges)

    return make
