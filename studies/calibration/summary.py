"""The study's tables in Markdown, and its picture."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

LOW, HIGH = 0.035, 0.065


def markdown(frame: pd.DataFrame) -> str:
    def text(cell: object) -> str:
        return "" if pd.isna(cell) else f"{cell:.3f}" if isinstance(cell, float) else str(cell)

    rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "".join(f"| {' | '.join(map(text, row))} |\n" for row in rows)


def of_sizes(sizes: pd.DataFrame) -> str:
    sizes = sizes.assign(inside=sizes["default"].between(LOW, HIGH))
    by_question = pd.concat([sizes, sizes.assign(question="all")]).groupby("question", sort=False)
    overview = pd.DataFrame(
        {
            "cells": by_question.size(),
            f"{LOW} to {HIGH}": by_question["inside"].sum(),
            "least": by_question["default"].min(),
            "greatest": by_question["default"].max(),
            "textbook cells": by_question["textbook"].count(),
            "textbook above 0.09": by_question["textbook"].agg(lambda rates: int((rates > 0.09).sum())),
            "textbook greatest": by_question["textbook"].max(),
        }
    )
    misses = sizes.loc[~sizes["inside"], ["question", "data", "n", "p", "design", "default", "warned"]]
    return f"{markdown(overview.reset_index())}\n{markdown(misses.sort_values('default', ascending=False))}"


def of_powers(powers: pd.DataFrame) -> str:
    loss = powers["exact"] - powers["default"]
    line = f"Of {loss.count()} cells with an exact test, the default is within 0.03 or better in "
    columns = ["question", "n", "p", "design", "default", "exact", "max", "chosen"]
    return f"{line}{(loss <= 0.03).sum()}.\n\n{markdown(powers[columns])}"


def draw(sizes: pd.DataFrame) -> Figure:
    questions = list(dict.fromkeys(sizes["question"]))
    heights = sizes["question"].map(questions.index) + np.random.default_rng(0).uniform(-0.3, 0.3, len(sizes))
    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, sharex=True)
    titles = ("Textbook rule, where it exists", "wilks, with no options")
    for ax, column, colour, title in zip(
        panels, ("textbook", "default"), ("#d55e00", "#0072b2"), titles, strict=True
    ):
        ax.axvspan(LOW, HIGH, color="#e3e7ec")
        ax.scatter(sizes[column].clip(lower=0.01), heights, s=11, color=colour, alpha=0.7, linewidths=0)
        ax.set(xscale="log", xlim=(0.009, 1.15), xlabel="true hypotheses rejected at the 5% level")
        ax.set_title(title, loc="left", fontsize=11)
        ax.set_xticks([0.01, 0.05, 0.2, 1], ["≤1%", "5%", "20%", "100%"])
        ax.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(questions)), questions)
    panels[0].invert_yaxis()
    return figure
