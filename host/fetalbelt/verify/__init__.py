"""Checks a board's results against the reference, run on the same raw samples."""

from fetalbelt.verify.verdict import Thresholds, Verification, verify

__all__ = ["Thresholds", "Verification", "verify"]
