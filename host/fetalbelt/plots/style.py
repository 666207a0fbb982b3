"""What the pictures have in common."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart. The hues are those of the
# monitor's page, made darker for white paper.
HEART_COLOURS = {"mother": "#0072B2", "fetus1": "#BF7800", "fetus2": "#009E73"}
UTERUS_COLOUR = "#A8508A"
INK = "#222222"


def new_figure(title: str, height_inches: float) -> Figure:
    figure = Figure(figsize=(13, height_inches), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    figure.supxlabel("A research prototype, not a medical device.", fontsize="small", color="grey")
    return figure


def label_axes(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        axes.legend(
            ncols=len(handles),
            fontsize="small",
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderpad=0,
            frameon=False,
        )
