"""Reference values of the exact laws to 50 digits or more. Run this file to rewrite edge_values.json.

Nothing is shared with the package: the moments are the textbook ratios of multivariate gamma functions,
the saddle point comes from a golden-section search, and the path and its step differ.
"""

import json
from collections import Counter
from pathlib import Path

import mpmath as mp

CASES = [
    ("wilks", [1, 1, 1], "real"),
    ("wilks", [1, 1, 10**7], "real"),
    ("wilks", [1, 10**7, 1], "real"),
    ("wilks", [5, 3, 10**7], "complex"),
    ("wilks", [10**6, 2, 10**6], "real"),
    ("wilks", [60, 60, 60], "real"),
    ("wilks", [7, 4, 9.5], "real"),
    ("wilks", [3000, 2000, 3000], "real"),
    ("wilks", [2000, 1500, 10**7], "real"),
    ("independence", [[1, 1], 2], "real"),
    ("independence", [[1, 2, 2, 5, 30], 40], "complex"),
    ("independence", [[1] * 1000, 19999], "real"),
    ("independence", [[900, 700, 400], 2000], "real"),
    ("independence", [[3, 3, 3], 10**7], "real"),
    ("sphericity", [2, 2], "real"),
    ("sphericity", [4, 10**7], "real"),
    ("sphericity", [30, 30], "complex"),
    ("sphericity", [4000, 4000], "real"),
    ("equal_covariances", [1, [1, 1]], "real"),
    ("equal_covariances", [1, [1] * 500], "real"),
    ("equal_covariances", [5, [5, 10**7]], "real"),
    ("equal_covariances", [3, [10**7, 10**7, 9 * 10**6]], "real"),
    ("equal_covariances", [12, [12, 40, 5000]], "complex"),
    ("equal_covariances", [1000, [3999] * 5], "real"),
    ("given_covariance", [1, 1], "real"),
    ("given_covariance", [2, 10**7], "real"),
    ("given_covariance", [8, 8], "complex"),
    ("given_covariance", [2500, 2500], "real"),
    ("redundancy", [3, 0, 2, 4, 9], "real"),
    ("redundancy", [3, 2, 2, 0, 10**7], "real"),
    ("redundancy", [20, 1, 3, 15, 39], "complex"),
    ("redundancy", [500, 500, 500, 500, 2001], "real"),
]


def log_barnes(z):
    """The log of Barnes' G(z + 1) up to a constant; mpmath's own is too slow left of the imaginary axis."""
    if abs(z) < 40.1:  # not a half-integer, so that no finite difference straddles the switch
        return log_barnes(z + 1) - mp.loggamma(z + 1)
    series = mp.fsum(mp.bernoulli(2 * k + 2) / (4 * k * (k + 1) * z ** (2 * k)) for k in range(1, 12))
    return (z**2 / 2 - mp.mpf(1) / 12) * mp.log(z) - 3 * z**2 / 4 + z * mp.log(2 * mp.pi) / 2 + series


def log_gamma_product(p, a, step):
    """The log of the product of gamma(a - step i) over i < p, up to a multiple of 2 pi i."""
    if p <= 12:
        return mp.fsum(mp.loggamma(a - step * i) for i in range(p))
    if step == 1:
        return log_barnes(a) - log_barnes(a - p)
    return log_gamma_product((p + 1) // 2, a, 1) + log_gamma_product(p // 2, a - step, 1)


def generating_function(name, args, field):
    """The log of E exp(s Y) up to a constant, and its first pole."""
    step = mp.mpf(0.5 if field == "real" else 1)

    def g(p, df, shift):
        return log_gamma_product(p, step * df - shift, step)

    def wilks(p, q, df):
        if p > q:
            p, q, df = q, p, df + q - p
        return lambda s: g(p, df, s) - g(p, df + q, s)

    if name == "wilks":
        p, q, df = args
        return wilks(p, q, df), step * (df - p + 1)
    if name == "redundancy":
        q1, q2, q3, q4, df = args
        first, second = wilks(q2, q3 + q4, df - q1 - q3 - q4), wilks(q4, q1, df - q1 - q3)
        return lambda s: first(s) + second(s), step * (df - q1 - q2 - q3 - q4 + 1)
    if name == "independence":
        blocks, df, p = Counter(args[0]).items(), args[1], sum(args[0])
        return lambda s: g(p, df, s) - sum(k * g(q, df, s) for q, k in blocks), step * (df - p + 1)
    p, df = args
    if name == "sphericity":
        return lambda s: g(p, df, s) - g(1, p * df, p * s) - s * p * mp.log(p), step * (df - p + 1)
    if name == "given_covariance":

        def k(s):
            return g(p, df, df * s) - s * p * df - p * df * (step - s) * mp.log(df * (step - s))

        return k, step * (df - p + 1) / df

    def k(s):
        groups = [*Counter(df).items(), (sum(df), -1)]
        return sum(n * (g(p, m, m * s) + s * p * m * mp.log(m)) for m, n in groups)

    return k, step * (min(df) - p + 1) / min(df)


def log_tail(name, args, field, y, upper):
    """log P(Y > y) if `upper`, else log P(Y < y)."""
    with mp.workdps(50 + 2 * int(abs(mp.log10(y)))):
        k, pole = generating_function(name, args, field)

        def exponent(s):
            return k(s) - s * y - mp.log(s if upper else -s)

        def point(v):
            return pole / (1 + mp.exp(-v)) if upper else -pole * mp.exp(v)

        low, high = mp.mpf(-30), 45 + abs(mp.log(y))
        golden = (mp.sqrt(5) - 1) / 2
        while high - low > 1e-5:
            left, right = high - golden * (high - low), low + golden * (high - low)
            low, high = (low, right) if exponent(point(left)) < exponent(point(right)) else (left, high)
        s0 = point(low)
        peak, d = exponent(s0), min(abs(s0), pole - s0) / 10**6
        width = d / mp.sqrt(exponent(s0 + d) - 2 * peak + exponent(s0 - d))

        step, lean, total = mp.mpf(1) / 25, mp.mpf(0.4), mp.mpf(0.5)
        for j in range(1, 1000):
            cosh, sinh = mp.cosh(j * step), mp.sinh(j * step)
            s = s0 + width * mp.mpc(lean * (cosh - 1), sinh)
            term = mp.exp(exponent(s) - peak) * mp.mpc(lean * sinh, cosh)
            total += term.imag
            if abs(term) < 1e-18:
                return float(peak - k(mp.mpf(0)) + mp.log(total * step * width / mp.pi))
    raise ArithmeticError("the integral did not converge")


if __name__ == "__main__":
    from wilks import laws

    lines = []
    for name, args, field in CASES:
        law = getattr(laws, name)(*args, field=field)  # only to choose the points
        lower = [1e-300, law.ppf(1e-30), law.ppf(0.3)]
        upper = [law.isf(0.3), law.isf(1e-10), law.isf(1e-300), 20 * law.isf(1e-300), 1e15 * law.mean()]
        row = {"law": name, "args": args, "field": field}
        for method, points in (("logcdf", lower), ("logsf", upper)):
            rounded = [float(f"{y:.9g}") for y in points]
            row[method] = [[y, log_tail(name, args, field, y, method == "logsf")] for y in rounded]
        lines.append(json.dumps(row, separators=(",", ":")))
        print(law, flush=True)
    Path(__file__).with_name("edge_values.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
