"""Plots, the HTML report, and its first lines for notebooks. Results reach them through `shown_by`."""

from .page import comparison_html, model_html, write_report
from .plots import plot_backbone, plot_comparison, plot_response

__all__ = [
    "comparison_html",
    "model_html",
    "plot_backbone",
    "plot_comparison",
    "plot_response",
    "write_report",
]
