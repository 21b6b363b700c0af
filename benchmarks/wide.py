"""Default calls on 200 x 20,000, each in a process of its own."""

from collections.abc import Iterator

from benchmarks.measure import Line, at_most, in_new_process

_CALLS = {
    "given_mean": "y",
    "equal_means": "y, groups",
    "equal_means ": "y, groups, equal_cov=False",
    "linear_hypothesis": "y, x, [0, 0, 1]",
    "manova": "'~ g + x', {'g': groups.astype(str), 'x': x[:, 1]}, y=y",
    "given_covariance": "y",
    "sphericity": "y",
    "equal_covariances": "y, groups",
    "independence": "y",
    "independence ": "y, [p // 2, p // 2]",
    "dimensionality": "y[:, : p // 2], y[:, p // 2 :]",
}
_PROGRAM = """
import timeit, numpy as np, wilks
rng = np.random.default_rng(0)
groups, x = np.arange(200) % 2, np.column_stack([np.ones(200), rng.standard_normal((200, 2))])
for p in (5000, 20_000):
    y = rng.standard_normal((200, p))
    print(min(timeit.repeat(lambda: wilks.{name}({arguments}), number=1, repeat=5)))
"""


def run() -> Iterator[Line]:
    for name, arguments in _CALLS.items():
        _, peak, output = in_new_process(_PROGRAM.format(name=name, arguments=arguments))
        quarter, whole = map(float, output.split())
        variant = (
            " with " + ("`equal_cov=False`" if "cov" in arguments else "two blocks") if " " in name else ""
        )
        detail = f"{whole:.2f} s, {whole / quarter:.1f} x that at a quarter of p"
        yield at_most(f"default `{name.strip()}`{variant}, 200 x 20,000", peak / 1e9, 0.6, "GB", detail)
