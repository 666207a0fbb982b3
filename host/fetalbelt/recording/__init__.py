"""The recording: all that a board sent, in a file that only grows. See docs/recording.md."""

from fetalbelt.recording.reader import Event, Recording, read_recording
from fetalbelt.recording.timeline import RECORDING_FILE, Session
from fetalbelt.recording.writer import Recorder

__all__ = ["RECORDING_FILE", "Event", "Recorder", "Recording", "Session", "read_recording"]
