"""Describes a results folder in one HTML file. See docs/reports.md."""

from fetalbelt.report.describing import Description, describe
from fetalbelt.report.writing import write_report

__all__ = ["Description", "describe", "write_report"]
