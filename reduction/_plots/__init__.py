"""Plots of results. Each draws on the axes that it is given, or on new ones, and returns them."""

from ._backbone import plot_backbone
from ._response import plot_comparison, plot_response

__all__ = ["plot_backbone", "plot_comparison", "plot_response"]
