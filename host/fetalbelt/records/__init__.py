"""Recorded signals, whatever their file format, as microvolts at the board's sampling rate."""

from fetalbelt.records.reading import read_lead, read_record
from fetalbelt.records.record import Record

__all__ = ["Record", "read_lead", "read_record"]
