"""Writes a recording in the formats that other programs read. See docs/export.md."""

from fetalbelt.export.exporting import FORMATS, Exported, export

__all__ = ["FORMATS", "Exported", "export"]
