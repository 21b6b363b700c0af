"""The study's tables in Markdown, and its picture."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

LOW, HIGH = 0.03, 0.07


def markdown(frame: pd.DataFrame) -> str:
    def text(cell: object) -> str:
        return "" if pd.isna(cell) else f"{cell:.3f}" if isinstance(cell, float) else str(cell)

    rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "".join(f"| {' | '.join(map(text, row))} |\n" for row in rows)


def of_sizes(sizes: pd.DataFrame) -> str:
    sizes = sizes.assign(inside=sizes["default"].between(LOW, HIGH), low_at_1=sizes["default_at_1"] <= 0.02)
    by_family = pd.concat([sizes, sizes.assign(family="all")]).groupby("family", sort=False)
    overview = pd.DataFrame(
        {
            "cells": by_family.size(),
            f"at 5%: {LOW} to {HIGH}": by_family["inside"].sum(),
            "least": by_family["default"].min(),
            "greatest": by_family["default"].max(),
            "at 1%: up to 0.02": by_family["low_at_1"].sum(),
            "greatest, as stated": by_family["as_stated"].max(),
            "narrowed": by_family["narrowed"].mean(),
            "refused": by_family["refused"].mean(),
            "textbook cells": by_family["textbook"].count(),
            "textbook above 0.10": by_family["textbook"].agg(lambda rates: int((rates > 0.1).sum())),
        }
    )
    columns = [
        "question",
        "data",
        "n",
        "p",
        "design",
        "default",
        "default_at_1",
        "as_stated",
        "narrowed",
        "refused",
    ]
    misses = sizes.loc[~sizes["inside"], columns].sort_values("default", ascending=False)
    refusing = sizes.loc[sizes["refused"] > 0, columns]
    return f"{markdown(overview.reset_index())}\n{markdown(misses)}\n{markdown(refusing)}"


def of_powers(powers: pd.DataFrame) -> str:
    named = ["lr", "trace", "max"]
    # A part of the cells may offer only some of the criteria.
    powers = powers.reindex(columns=powers.columns.union(named, sort=False))
    loss = powers[named].max(axis=1) - powers["default"]
    gaussian = powers["data"] == "gaussian"
    narrow = gaussian & (powers["design"] == "dense") & (10 * powers["p"] < powers["n"])
    near_best = loss[gaussian].round(4) <= 0.12
    near_exact = (powers["lr"] - powers["default"])[narrow].round(4) <= 0.03
    lines = (
        f"Within 0.12 of the best named criterion: {near_best.sum()} of {gaussian.sum()}. "
        f"Within 0.03 of the exact test on narrow tables: {near_exact.sum()} of {narrow.sum()}."
    )
    return f"{lines}\n\n{markdown(powers[['question', 'data', 'n', 'p', 'design', 'default', *named]])}"


def draw(sizes: pd.DataFrame) -> Figure:
    families = list(dict.fromkeys(sizes["family"]))
    heights = sizes["family"].map(families.index) + np.random.default_rng(0).uniform(-0.3, 0.3, len(sizes))
    figure = Figure(figsize=(8.5, 1.4 + 0.4 * len(families)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, sharex=True)
    titles = ("Textbook rule, where it exists", "wilks, with no options")
    for ax, column, colour, title in zip(
        panels, ("textbook", "as_stated"), ("#d55e00", "#0072b2"), titles, strict=True
    ):
        ax.axvspan(LOW, HIGH, color="#e3e7ec")
        ax.scatter(sizes[column].clip(lower=0.01), heights, s=11, color=colour, alpha=0.7, linewidths=0)
        ax.set(xscale="log", xlim=(0.009, 1.15), xlabel="true hypotheses rejected at the 5% level")
        ax.set_title(title, loc="left", fontsize=11)
        ax.set_xticks([0.01, 0.05, 0.2, 1], ["≤1%", "5%", "20%", "100%"])
        ax.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(families)), families)
    panels[0].invert_yaxis()
    return figure
