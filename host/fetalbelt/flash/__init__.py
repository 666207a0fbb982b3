"""Puts the firmware on a board."""

from fetalbelt.flash.install import FlashReport, flash

__all__ = ["FlashReport", "flash"]
