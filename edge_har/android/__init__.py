"""Writes the demo app as an Android Studio project with a model inside."""

from edge_har.android.project import Project, write_project

__all__ = ["Project", "write_project"]
