"""The HTML report, and its first lines for notebooks."""

from .._plots import plot_backbone, plot_comparison, plot_response
from ._page import comparison_html, model_html, write_report

__all__ = [
    "comparison_html",
    "model_html",
    "plot_backbone",
    "plot_comparison",
    "plot_response",
    "write_report",
]
