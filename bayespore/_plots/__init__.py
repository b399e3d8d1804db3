"""Pictures of a result. Each function takes and returns matplotlib axes."""

from .distribution import plot_distribution
from .fit import plot_fit
from .marginals import plot_priors, plot_trace
from .overlay import plot_overlay
from .pairs import plot_corner

__all__ = [
    "plot_corner",
    "plot_distribution",
    "plot_fit",
    "plot_overlay",
    "plot_priors",
    "plot_trace",
]
