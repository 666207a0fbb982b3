"""The board's job without its economies: double precision, zero-phase filters, the future too."""

from fetalbelt.reference.pipeline import reference

__all__ = ["reference"]
