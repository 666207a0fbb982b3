"""A board on a serial port: talking to it, its firmware's files, and starting an emulated one."""

from fetalbelt.device.client import Board, Received
from fetalbelt.device.ports import find_port

__all__ = ["Board", "Received", "find_port"]
