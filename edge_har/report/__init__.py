"""One self-contained HTML page for runs, bundles and benchmark results."""

from edge_har.report.page import Report, write_report

__all__ = ["Report", "write_report"]
