"""The moth trapping correlations."""

import numpy as np
from sklearn.utils import Bunch

from skmag.graph import MixedGraph

_DESCRIPTION = """\
Moth trappings

Correlations between the weather and the catch of noctuid moths in a light trap, over 72 nights.

wind    mean wind speed in the night
rain    rainfall in the night
cloud   percentage of starlight that clouds hid
max     highest temperature of the day before
moth    logarithm of the number of moths caught

The figures, given to two decimals, and the graph are those of Mathias Drton and Thomas S.
Richardson, "Iterative Conditional Fitting for Gaussian Ancestral Graph Models" (2004), section 6.
They take the data from the R package SIN (Drton and Perlman, 2004) and refer to Whittaker (1990),
section 10.3. A sixth variable, the night's lowest temperature, is not in their graph and is left
out here.
"""


def load_moth() -> Bunch:
    """Load the correlations of moth catches with the weather, and a graph for them.

    Returns
    -------
    Bunch
        covariance : ndarray of shape (5, 5)
            The correlation matrix. The rows of data behind it are not included.
        n_samples : int
            The number of nights, 72.
        feature_names : list of str
            wind, rain, cloud, max and moth: the order of `covariance`.
        graph : MixedGraph
            The graph that Drton and Richardson (2004) fit.
        DESCR : str
            What the variables are, and where the data come from.

    See Also
    --------
    make_ancestral_data : Draw rows from any graph.

    References
    ----------
    Drton, M. and Richardson, T. S. (2004). Iterative conditional fitting for Gaussian ancestral
    graph models. Proceedings of the 20th Conference on Uncertainty in Artificial Intelligence,
    130-137.

    Examples
    --------
    >>> from skmag.datasets import load_moth
    >>> moth = load_moth()
    >>> moth.feature_names, moth.n_samples
    (['wind', 'rain', 'cloud', 'max', 'moth'], 72)
    >>> print(moth.graph.subgraph(["rain", "cloud", "moth"]))
    rain -> cloud; cloud -> moth
    """
    correlations = [
        [1.00, 0.05, -0.13, 0.02, -0.24],
        [0.05, 1.00, -0.47, -0.09, 0.11],
        [-0.13, -0.47, 1.00, 0.02, -0.37],
        [0.02, -0.09, 0.02, 1.00, 0.22],
        [-0.24, 0.11, -0.37, 0.22, 1.00],
    ]
    names = ["wind", "rain", "cloud", "max", "moth"]
    edges = "wind -- rain; rain -> cloud -> moth; max <-> cloud; max <-> moth"
    return Bunch(
        covariance=np.array(correlations),
        n_samples=72,
        feature_names=names,
        graph=MixedGraph(names).with_edges(edges),
        DESCR=_DESCRIPTION,
    )
