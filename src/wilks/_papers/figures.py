"""The papers' figures. Lines are ours, and crosses the printed values."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wilks._papers import qi2019
from wilks._papers.experiments import Study
from wilks._papers.table import PrintedTable

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_DIMENSIONS = (5, 30, 60, 100)
_LAWS = {"adjusted (Zn)": "lr/adjusted", "chi-square": "lr/bartlett", "normal (T0)": "lr/rmt"}


def figures(
    tables: Sequence[PrintedTable], cells: pd.DataFrame, share: float, seed: int, workers: int
) -> Iterator[tuple[str, Figure]]:
    """Each figure whose table, or whose paper, was chosen, with its name."""
    for table in tables:
        name = f"{table.paper}-figure-{table.number}"
        of_table = cells[(cells["paper"] == table.paper) & (cells["table"] == table.number)]
        settings = [dict(part.split("=") for part in setting.split()) for setting in of_table["setting"]]
        of_table = of_table.join(pd.DataFrame(settings, index=of_table.index).astype(float))
        if table.paper == "bai2009" and table.number < 3:
            of_table["panel"] = (
                "n = 500"
                if table.number == 1
                else (of_table["n1"] / of_table["n2"]).map("n1 / n2 = {:g}".format)
            )
            yield name, _curves(of_table, "p", ["CLRT size", "LRT size"])
        elif table.paper == "bai2013":
            of_table["panel"] = of_table["setting"].str.replace(" c0=.*", "", regex=True)
            yield name, _curves(of_table, "c0", ["CLRT", "BBC", "ST1", "ST2"])
        elif table.paper == "qi2019" and table.number < 3:
            yield name, _histograms(table.number == 2, share, seed, workers)


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(max(4.6, 2.9 * count), 2.9), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for ax in panels:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _legend(figure: Figure) -> Figure:
    columns = 6 if len(figure.axes) > 1 else 2
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=columns, frameon=False
    )
    return figure


def _curves(cells: pd.DataFrame, x: str, columns: Sequence[str]) -> Figure:
    figure, panels = _panels(cells["panel"].nunique())
    for ax, (title, of_panel) in zip(panels, cells.groupby("panel", sort=False), strict=True):
        for column, colour in zip(columns, _COLOURS, strict=False):
            curve = of_panel[of_panel["column"] == column]
            ax.plot(curve[x], curve["ours"], color=colour, label=column)
            ax.plot(curve[x], curve["printed"], "x", color=colour, markersize=5)
        ax.plot(curve[x], curve["exact"], "k:", label="exact")
        ax.plot([], [], "kx", label="printed")
        ax.set(xlabel=x, ylim=(0, 1.03))
        ax.set_title(str(title), fontsize="medium")
    panels[0].set_ylabel("rate of rejection")
    return _legend(figure)


def _histograms(complete: bool, share: float, seed: int, workers: int) -> Figure:
    """The simulated statistic at n = 101, for blocks in the ratio 2:2:1 or for single columns."""
    blocks = [[1] * p if complete else [2 * p // 5, 2 * p // 5, p // 5] for p in _DIMENSIONS]
    experiments = [qi2019.experiment(sizes, 101, np.eye(sum(sizes)), 10_000) for sizes in blocks]
    study = Study(share, seed, workers)
    study.run((experiment, "lr/exact") for experiment in experiments)
    figure, panels = _panels(len(_DIMENSIONS))
    for ax, p, experiment in zip(panels, _DIMENSIONS, experiments, strict=True):
        outcome = study[experiment]
        (runs,) = outcome.runs.values()
        ax.hist(runs.statistics, bins=40, density=True, color="#d0d5db", label="simulated")
        ends = [outcome.law(method).ppf([0.001, 0.999]) for method in ("lr/exact", "lr/bartlett")]
        x = np.linspace(np.min(ends), np.max(ends), 400)
        for (label, method), colour in zip(_LAWS.items(), _COLOURS, strict=False):
            ax.plot(x, outcome.law(method).pdf(x), color=colour, label=label)
        ax.plot(x, outcome.law("lr/exact").pdf(x), "k:", label="exact")
        ax.set(xlabel="statistic", yticks=[])
        ax.set_title(f"n = 101, p = {p}", fontsize="medium")
    return _legend(figure)
