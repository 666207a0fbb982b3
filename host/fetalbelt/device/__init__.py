"""Talks to a board, real or emulated, over its serial port."""

from fetalbelt.device.client import Board, Received
from fetalbelt.device.ports import find_port

__all__ = ["Board", "Received", "find_port"]
