"""A model of your own: does a yes-or-no response depend on the genes in the same way in two groups?

For real work, `family="binomial"` is this model built in.
"""

import numpy as np
from scipy.special import expit

import gendiff


class Logistic:
    """P(y = 1 | x) = expit(β₀ + xβ). Parameter 0 is the intercept, and parameter j belongs to gene j − 1."""

    min_genes = 1

    def screen(self, data: gendiff.Sample, held_out):
        """Add the gene that best fits the residuals, for as long as the BIC falls."""
        y, x = data.y[:, 0], data.x
        if data.z.size or not np.isin(y, (0, 1)).all():
            raise gendiff.InputError("Logistic takes a response of 0 and 1, and no covariates.")
        standardized = (x - x.mean(axis=0)) / x.std(axis=0)
        # Ten held-out cases of the rarer outcome for each gene make a perfect separation unlikely.
        room = min(int(held_out * min(y.mean(), 1 - y.mean()) / 10), x.shape[1])

        active = np.array([0])
        beta, loglik = self.fit(data, active)
        for _ in range(room):
            larger = np.union1d(active, 1 + np.abs(residuals(data, beta) @ standardized).argmax())
            beta, better = self.fit(data, larger)
            if 2 * (better - loglik) < np.log(len(y)):
                break
            active, loglik = larger, better
        return active

    def fit(self, data: gendiff.Sample, active):
        """Newton's method. Returns all the coefficients, zeros included, and the log-likelihood."""
        y, x = data.y[:, 0], design(data)[:, active]
        beta = np.zeros(1 + data.x.shape[1])
        for _ in range(25):
            p = expit(x @ beta[active])
            step = np.linalg.solve((x.T * p * (1 - p)) @ x, x.T @ (y - p))
            beta[active] += step
            if np.abs(x @ step).max() < 1e-6:
                logits = x @ beta[active]
                return beta, y @ logits - np.logaddexp(0, logits).sum()
        raise np.linalg.LinAlgError("The outcomes are separated, so the likelihood has no maximum.")

    def scores(self, data: gendiff.Sample, parameters, estimate):
        """Each row's gradient, (y − p)·x. The parameters may be any of those fitted, in any order."""
        return residuals(data, estimate)[:, None] * design(data)[:, parameters]


def design(data):
    return np.column_stack((np.ones(len(data)), data.x))


def residuals(data, beta):
    return data.y[:, 0] - expit(beta[0] + data.x @ beta[1:])


def simulate(rng, effects, samples=200, genes=100):
    """Genes, and a response on which the first of them have these effects."""
    x = rng.standard_normal((samples, genes))
    return x, rng.binomial(1, expit(x[:, : len(effects)] @ effects))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    u = simulate(rng, [1.5, -1.5, 0])
    for name, effects in {"Same effects": [1.5, -1.5, 0], "Another gene matters": [1.5, 0, -1.5]}.items():
        result = gendiff.diffreg(*u, *simulate(rng, effects), model=Logistic(), method="crossfit")
        print(f"{name}: p = {result.pvalue.item():.2g}")
