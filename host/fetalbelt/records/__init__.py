"""Recorded signals, whatever their file format, as microvolts at the board's sampling rate."""

from fetalbelt.records.reading import read_lead, read_record
from fetalbelt.records.record import Record
from fetalbelt.records.source import InputWarning

__all__ = ["InputWarning", "Record", "read_lead", "read_record"]
