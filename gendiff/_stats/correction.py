"""From the p-values of a run's cells to q-values."""

import numpy as np
from scipy.stats import false_discovery_control

from gendiff._base.arrays import Floats
from gendiff._base.options import Correction

SMALLEST_PVALUE = 1e-300
"""No p-value is reported below this, so that its logarithm and its inverse are finite."""
LEVEL = 0.05
"""Below this q-value, summaries and reports call something a finding."""


def correct(pvalues: Floats, method: Correction) -> Floats:
    """Adjust one family of p-values by Benjamini–Hochberg, Benjamini–Yekutieli or Holm."""
    if method != "holm":
        return np.asarray(false_discovery_control(pvalues, method=method))
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)
