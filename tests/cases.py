"""Every question as a function of one table, so that one test can be put to all of them."""

import numpy as np

import wilks

QUESTIONS = wilks.methods()["question"].unique().tolist()
WITH_EXACT = [question for question in QUESTIONS if question != "factors"]


def groups(n):
    return np.minimum(np.arange(n) % 7 // 2, 2)


def design(n):
    steps = np.arange(n)
    return np.column_stack([np.ones(n), np.cos(steps), np.cos(steps) + np.sin(3 * steps), steps % 3 == 0])


def arguments(question, y):
    """Positional and keyword arguments. The first third of the columns is the first block."""
    n, first = len(y), y.shape[1] // 3
    return {
        "equal_means": ((y, groups(n)), {}),
        "equal_covariances": ((y, groups(n)), {}),
        "linear_hypothesis": ((y, design(n), np.eye(4)[2:]), {}),
        "independence": ((y, [first, y.shape[1] - first]), {}),
        "dimensionality": ((y[:, :first], y[:, first:]), {}),
        "redundancy": ((y[:, :first], y[:, first:]), {"drop_x": [0], "drop_y": [-1]}),
    }.get(question, ((y,), {}))


def ask(question, y, **options):
    positional, keywords = arguments(question, y)
    outcome = getattr(wilks, question)(*positional, **keywords, **options)
    return outcome[0] if question in ("dimensionality", "factors") else outcome


def noise(n, p, seed=0, distribution="gaussian"):
    return wilks.Population(p, distribution=distribution).sample(n, seed)


def default_scheme(problem):
    """The adaptive criterion's statistic, with the arrangements of the problem's design."""
    procedure = next(
        procedure for procedure in problem.procedures if procedure.name == ("adaptive", "permutation")
    )
    return problem.scheme(procedure, procedure.null(problem, None))


class Simulated:
    """Whatever a sampler draws, in the place of arrangements. It has no move, so it cannot be split."""

    def __init__(self, sampler):
        self.draw = sampler

    def count(self):
        return np.inf
