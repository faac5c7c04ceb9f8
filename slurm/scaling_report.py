"""Turn the times.csv of scaling.sbatch into a table and a plot: scaling_report.py FOLDER."""

import sys
from pathlib import Path

import pandas as pd


def scaling_table(times: pd.DataFrame) -> pd.DataFrame:
    """The speed-up is in replications a second, over those of the same study on one rank."""
    table = times.assign(seconds=times.milliseconds / 1000).drop(columns="milliseconds")
    table = table.sort_values(["study", "ranks"])
    rate = table.replications / table.seconds
    table["speedup"] = rate / rate.groupby(table.study).transform("first")
    table["efficiency"] = table.speedup / table.ranks
    return table


def plot(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    strong, weak = table[table.study == "strong"], table[table.study == "weak"]
    left.plot(strong.ranks, strong.speedup, "o-", label="measured")
    left.plot(strong.ranks, strong.ranks, "--", color="grey", label="ideal")
    left.set_yscale("log", base=2)
    left.set_yticks(strong.ranks, strong.ranks)
    left.set(title="Strong scaling: the same work", ylabel="speed-up")
    right.plot(weak.ranks, weak.efficiency, "o-", label="measured")
    right.axhline(1, linestyle="--", color="grey", label="ideal")
    right.set(title="Weak scaling: the same work per rank", ylabel="efficiency")
    right.set_ylim(0, 1.1 * max(1, weak.efficiency.max()))
    for axes in (left, right):
        axes.set_xscale("log", base=2)
        axes.set_xticks(strong.ranks, strong.ranks)
        axes.set_xlabel("MPI ranks")
        axes.legend()
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    table = scaling_table(pd.read_csv(folder / "times.csv"))
    table.to_csv(folder / "scaling.csv", index=False)
    print(table.to_string(index=False, float_format="{:.2f}".format))
    plot(table, folder / "scaling.png")
