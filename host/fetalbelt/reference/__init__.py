"""The host's own detector: double precision, zero-phase filters, and the signal's future too."""

from fetalbelt.reference.pipeline import reference

__all__ = ["reference"]
