"""The HTML report, and its first lines for notebooks."""

from ._page import comparison_html, model_html, write_report

__all__ = ["comparison_html", "model_html", "write_report"]
