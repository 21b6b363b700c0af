"""P-values below the floor against the truth: python studies/far_tails.py [SEEDS] [PLAIN DRAWS]."""

import math
import sys
import warnings
from functools import partial

import numpy as np
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_wine

import wilks
from wilks._resampling import Bootstrap, Depth, Permutations, Scheme, SignFlips, Statistic, Variates, resample
from wilks.laws._jacobi import gamma_shapes, of_gammas


def hypergeometric(n, marked, chosen, found):
    classes = (np.arange(n) < marked).astype(int)
    statistic = Statistic(lambda orders: classes[orders[:, 0, :chosen]].sum(axis=1), n, found)
    return Scheme(Permutations(classes), statistic, ""), stats.hypergeom.sf(found - 1, n, marked, chosen)


def sign_test(n, positive):
    statistic = Statistic(lambda signs: (signs[:, 0] > 0).sum(axis=1), n, positive)
    return Scheme(SignFlips(n), statistic, ""), stats.binom.sf(positive - 1, n, 0.5)


def bootstrap(n, marked, found):
    statistic = Statistic(lambda counts: counts[:, 0, :marked].sum(axis=1), n, found)
    return Scheme(Bootstrap(n), statistic, ""), stats.binom.sf(found - 1, n, marked / n)


def wilks_law(p, q, df, tail):
    shapes = gamma_shapes("lr", p, q, df)
    statistic = Statistic(partial(of_gammas, "lr"), 4 * len(shapes), wilks.laws.wilks(p, q, df).isf(tail))
    return Scheme(Variates(shapes), statistic, ""), tail


def largest_normal(p, tail):
    return Scheme(Variates(np.empty(0), p), Statistic(np.asarray, p, stats.norm.isf(tail / p)), ""), tail


CLOSED_FORMS = {
    "hypergeometric, 200 rows": [partial(hypergeometric, 200, 80, 60, found) for found in (38, 45, 54)],
    "hypergeometric, 20 + 20 rows wholly apart": [partial(hypergeometric, 40, 20, 20, 20)],
    "sign test, 100 rows": [partial(sign_test, 100, positive) for positive in (72, 82, 93)],
    "bootstrap of a share, 100 rows": [partial(bootstrap, 100, 30, 62)],
    "Wilks' lambda, p = 10, q = 3, df = 40": [
        partial(wilks_law, 10, 3, 40, tail) for tail in (1e-5, 1e-10, 1e-20)
    ],
    "Wilks' lambda, p = df = 8, q = 4": [partial(wilks_law, 8, 4, 8, 1e-10)],
    "largest of 30 normals": [partial(largest_normal, 30, 1e-10)],
}


def row(name, truth, found):
    """`found` has the p-value and the standard error of its logarithm, for each seed."""
    pvalues, errors = np.transpose(found)
    misses, errors = np.log10(pvalues / truth), errors / math.log(10)
    figures = (math.log10(truth), misses.mean(), misses.std(ddof=1), errors.mean())
    shares = (np.mean(np.abs(misses) <= 0.5), np.mean(np.abs(misses) <= 2 * errors))
    print(
        "|",
        " | ".join([name, *(f"{x:.2f}" for x in figures), *(f"{x:.0%}" for x in shares)]),
        "|",
        flush=True,
    )


def closed_forms(seeds):
    for name, cases in CLOSED_FORMS.items():
        for case in cases:
            scheme, truth = case()
            found = [
                resample(scheme, 9999, np.random.default_rng(seed), depth=Depth(1e-30), adjust=False)
                for seed in range(seeds)
            ]
            row(name, truth, [(estimate.pvalue, estimate.log_error) for estimate in found])


def real_tables():
    """Few enough rows and columns that plain draws can reach the statistic."""
    wine, cancer = load_wine(), load_breast_cancer()
    for name, table, labels, counts, columns in (
        ("wine, two cultivars", wine, (1, 2), (14, 14), slice(6)),
        ("wine, three cultivars", wine, (0, 1, 2), (7, 7, 7), slice(5)),
        ("breast cancer", cancer, (0, 1), (11, 19), slice(20, 30)),
    ):
        rows = np.concatenate(
            [np.flatnonzero(table.target == at)[:size] for at, size in zip(labels, counts, strict=True)]
        )
        yield f"{name}, {len(rows)} rows", table.data[rows, columns], table.target[rows]


def against_plain_draws(seeds, draws):
    """The stated error here includes that of the plain draws."""
    for name, y, groups in real_tables():
        ask = partial(wilks.equal_means, y, groups, criterion="adaptive", method="permutation")
        plain = ask(n_resamples=draws, smallest_pvalue=1)
        found = [ask(smallest_pvalue=1e-12, rng=seed) for seed in range(seeds)]
        errors = [
            math.hypot(estimate.details["log_pvalue_error"], plain.details["log_pvalue_error"])
            for estimate in found
        ]
        label = f"adaptive, {name}, against {plain.details['n_resamples']:,}"
        row(
            label,
            plain.pvalue,
            [(estimate.pvalue, error) for estimate, error in zip(found, errors, strict=True)],
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", wilks.WilksWarning)
    print(
        "| Case | True log10 p | Bias | SD | Stated error | Within 0.5 | Within two errors |\n"
        + "|---" * 7
        + "|"
    )
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    closed_forms(seeds)
    against_plain_draws(seeds, int(sys.argv[2]) if len(sys.argv) > 2 else 10**7)
