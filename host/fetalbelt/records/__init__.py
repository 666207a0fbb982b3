"""Other people's files, in: signals as microvolts at 500 Hz, and labels. It detects nothing."""

from fetalbelt._moved import moved_names
from fetalbelt.records.reading import read_lead
from fetalbelt.records.record import Record
from fetalbelt.records.source import InputWarning

__all__ = ["InputWarning", "Record", "read_lead", "read_record"]
__getattr__ = moved_names(__name__)
