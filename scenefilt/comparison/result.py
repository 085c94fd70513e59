"""What a comparison holds, and its figure."""

import dataclasses
import html
import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from scenefilt.metrics import maps
from scenefilt.metrics.layers import measured
from scenefilt.plot import canvas

#: The label of the unfiltered window.
INPUT = "input"


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods on one window of one pair.

    Attributes
    ----------
    table
        One row for the input and one for each method.
    results
        ``igram`` and ``quality``, as (method, y, x) in memory, in the order of the table.
    best
        The setting with the highest hidden score, followed by any that tie with it.
    """

    table: pd.DataFrame
    results: xr.Dataset
    best: tuple[str, ...] = ()

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.3f}".format, na_rep="")
        return f"{table}\n{verdict(self)}".rstrip()

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.3f}".format, na_rep="")
        return f"{table}<p>{html.escape(verdict(self))}</p>"

    def figure(self) -> Figure:
        """Draw the methods side by side: their phase, what they removed, and their quality."""
        labels = list(self.table.index)
        rows, columns = self.results["igram"].shape[1:]
        height = 2.7 * float(np.clip(rows / columns, 0.4, 2))
        figure = canvas.new_figure(2.8 * len(labels) + 1.2, 3 * height + 0.8)
        axes = figure.subplots(3, len(labels), sharex=True, sharey=True, squeeze=False)
        before = self.results["igram"][0]
        for k, label in enumerate(labels):
            after = self.results["igram"][k]
            removed = measured(maps.unit_difference, before, after, dtype=np.complex64)
            panels = (
                ("Phase", measured(maps.unit, after, dtype=np.complex64), canvas.PHASE),
                ("Removed", removed, canvas.PHASE),
                ("Quality", self.results["quality"][k], canvas.QUALITY),
            )
            for ax, (name, image, scale) in zip(axes[:, k], panels, strict=True):
                (drawn,) = canvas.draw([(image, scale, ax)])
                if k == 0:
                    ax.set_ylabel(name, fontsize="large")
                if k == len(labels) - 1:
                    canvas.add_colour_bar(drawn, scale, ax)
            axes[0, k].set_title(textwrap.fill(label, 28), parse_math=False)
        return figure


def verdict(comparison: Comparison) -> str:
    """Say which setting wins, or which tie; nothing if there was no contest."""
    if len(comparison.table) < 3 or not comparison.best:
        return ""
    first, *others = comparison.best
    if not others:
        return f"{first} wins: its hidden score is the highest, by more than chance."
    return f"A tie: {first} has the highest hidden score, but is not clear of {'; '.join(others)}."
