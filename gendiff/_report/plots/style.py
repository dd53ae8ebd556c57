"""The look that all plots share. The colours stay distinct under the common kinds of colour blindness."""

import io
import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

INK, GREY, PALE = "#1f2933", "#7b8794", "#e9edf1"
POSITIVE, NEGATIVE = "#d55e00", "#0072b2"
GROUP_U, GROUP_V = "#7b3294", "#009e73"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Picture(Figure):
    """A figure that pyplot knows nothing of, so it needs no display and no closing."""

    def __init__(self, width: float, height: float, *, fitted: bool = True) -> None:
        """Unless it is `fitted` to its labels, the figure has the margins that it is given."""
        layout: Any = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08) if fitted else "none"
        super().__init__(figsize=(width, height), layout=layout, facecolor="white")

    def _repr_png_(self) -> bytes:
        """Return the figure as PNG for a notebook, which shows figures itself only once pyplot is in use."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()

    def headline(self, text: str) -> None:
        self.suptitle(text, fontsize=11, fontweight="bold", color=INK)

    def key(self, handles: list[Any]) -> None:
        """Put a legend of these entries under the figure."""
        self.legend(
            handles=handles, loc="outside lower center", ncols=min(len(handles), 4), frameon=False, fontsize=9
        )


def entitle(axes: Axes, text: str, size: float = 10.5, colour: str = INK, **more: Any) -> None:
    """Give a panel its title. At a fixed height, it spares matplotlib measuring every label once more."""
    axes.set_title(text, y=1, fontsize=size, color=colour, **more)


def power_of_ten(value: float, position: float = 0) -> str:
    """Return a tick's label on a log scale. Matplotlib's own would start its slow parser of formulas."""
    if not 0 < value < math.inf:  # The ticks just outside a very long axis.
        return ""
    return "10" + f"{round(math.log10(value))}".translate(_SUPERSCRIPTS)


def plain(axes: Axes, *spines: str) -> None:
    """Keep only these lines of the frame, in grey."""
    for side, spine in axes.spines.items():
        spine.set(visible=side in spines, color=GREY)
    axes.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=9)
    axes.tick_params(which="both", left="left" in spines, bottom="bottom" in spines, top=False)
