"""How often a random subset of given numbers has a sum as large as the one observed.

Skovgaard's double saddlepoint approximation: include each number by an independent coin, tilt the coins until
the expected size and sum are those observed, and condition on the size. It follows the tail, with a relative
error, to where no feasible count of random permutations could.
"""

import math

from gendiff._base.arrays import Floats
from gendiff._kernels.jit import inlined, routine


@routine
def first_exceed(values: Floats, size: int, rounding: float) -> tuple[float, float]:
    """Return the p-value for the first ``size`` values having the larger mean, and a z-score.

    Relabelling assumes that the values are equally spread in both groups. Where Welch's standard error is the
    larger one, as when the smaller group is the more variable, the difference is shrunk to match it. The
    values are overwritten.
    """
    n, others = len(values), len(values) - size
    mean = largest = variance = 0.0
    for i in range(n):
        mean, largest = mean + values[i], max(largest, abs(values[i]))
    for i in range(n):
        values[i] -= mean / n
        variance += values[i] * values[i]
    spread = math.sqrt(variance / n)
    if not spread > 1e-9 * largest + rounding:  # Every labelling is the same, but for rounding.
        return 1.0, 0.0
    total = squares = 0.0
    for i in range(n):
        values[i] /= spread
    for i in range(size):
        total, squares = total + values[i], squares + values[i] * values[i]
    welch = (squares - total**2 / size) / (size * (size - 1))
    welch += (n - squares - total**2 / others) / (others * (others - 1))
    relabelled = n * n / ((n - 1) * size * others)
    total /= math.sqrt(max(welch / relabelled, 1))
    return subset_tail(values, size, total), total / math.sqrt(size * others / (n - 1))


@routine
def subset_tail(values: Floats, size: int, observed: float) -> float:
    """Return P(sum of a random ``size`` of the values ≥ observed), for values of mean 0 and variance 1."""
    n = len(values)
    share = size / n
    variance = n * share * (1 - share)
    z = observed / math.sqrt(variance)
    if abs(z) < 0.01:  # The formula is 0/0 at the mean.
        return math.erfc(z / math.sqrt(2)) / 2

    # Coin i has log odds a + b·value. Newton's method minimises the convex K(a, b) − a·size − b·observed.
    a, b = math.log(share / (1 - share)), 0.0
    start = lowest = -n * (share * math.log(share) + (1 - share) * math.log1p(-share))
    step_a, step_b, determinant = 0.0, -observed / variance, variance * variance
    for _ in range(100):
        height, slope_a, slope_b, aa, ab, bb = _cumulants(values, a - step_a, b - step_b, size, observed)
        if not height <= lowest + 1e-12:
            step_a, step_b = step_a / 2, step_b / 2
            continue
        a, b, lowest, determinant = a - step_a, b - step_b, height, aa * bb - ab * ab
        if not determinant > 1e-12:
            break
        step_a, step_b = (
            (bb * slope_a - ab * slope_b) / determinant,
            (aa * slope_b - ab * slope_a) / determinant,
        )
        if step_a * slope_a + step_b * slope_b < 1e-14:
            break

    w = math.copysign(math.sqrt(2 * (start - lowest)), z)
    # The correction diverges at the edge of the support, where few subsets are left. It is held to the size
    # that it has there for distinct values: Stirling's factor in the number of subsets.
    ratio = max(b * math.sqrt(max(determinant, 0.0) / variance) / w, 1 / (abs(w) + 1))
    if z < 0:
        return math.erfc(w / math.sqrt(2)) / 2
    one_subset = math.exp(math.lgamma(size + 1) + math.lgamma(n - size + 1) - math.lgamma(n + 1))
    return min(math.erfc((w + math.log(ratio) / w) / math.sqrt(2)) / 2 + one_subset, 1.0)


@inlined
def _cumulants(
    values: Floats, a: float, b: float, size: int, observed: float
) -> tuple[float, float, float, float, float, float]:
    """Return K(a, b) − a·size − b·observed, its two slopes, and its second derivatives aa, ab and bb.

    K = Σ log(1 + exp(a + b·value)).
    """
    height, slope_a, slope_b = -a * size - b * observed, -float(size), -observed
    aa = ab = bb = 0.0
    product = 1.0  # One logarithm then serves many values.
    for value in values:
        odds = a + b * value
        small = math.exp(-abs(odds))
        chance = (1 if odds > 0 else small) / (1 + small)
        spread = small / (1 + small) ** 2
        height += max(odds, 0.0)
        product *= 1 + small
        if product > 1e300:
            height, product = height + math.log(product), 1.0
        slope_a += chance
        slope_b += chance * value
        aa += spread
        ab += spread * value
        bb += spread * value * value
    return height + math.log(product), slope_a, slope_b, aa, ab, bb
