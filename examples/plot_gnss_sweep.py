"""Plot position error against GNSS on-time: python plot_gnss_sweep.py out/sweep.csv figure.png"""

import sys

import polars as pl
from matplotlib.figure import Figure

AXES = "gnss_on_fraction", "error_mean_m"


def plot(table: str, picture: str) -> None:
    runs = pl.read_csv(table, infer_schema_length=None).drop_nulls(AXES).sort("gnss_interval_s")
    means = runs.group_by("gnss_interval_s", maintain_order=True).agg(pl.col(AXES).mean())
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for number, walk in enumerate(runs.partition_by("recording")):
        axes.plot(100 * walk[AXES[0]], walk[AXES[1]], color="0.75", linewidth=1, label=None if number else "Each walk")
    axes.plot(100 * means[AXES[0]], means[AXES[1]], "o-", label="Mean, marked with the interval")
    for interval_s, on_fraction, error_m in means.iter_rows():
        axes.annotate(f"{interval_s:g} s", (100 * on_fraction, error_m), xytext=(5, 5), textcoords="offset points")
    axes.set(xscale="log", xlabel="GNSS on-time (%)", ylabel="Mean distance from the fixes (m)", ylim=(0, None))
    axes.set_xticks([2, 5, 10, 20, 50, 100], ["2", "5", "10", "20", "50", "100"])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(picture, dpi=100)
    print(*(f"{row[0]:g} s: on {row[1]:.1%}, error {row[2]:.1f} m" for row in means.iter_rows()), sep="\n")


if __name__ == "__main__":
    plot(*sys.argv[1:])
