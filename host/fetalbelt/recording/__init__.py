"""What we store: all that a board sent, in a file that only grows, and the results tables.

Format 1. The first line is `fetalbelt recording 1`. Each further line is a frame of the wire
protocol, in the order of arrival and without the Acks. The host adds frames of kind 0x81, each a
JSON object whose `note` is one of:

    session   `hello` gives the scale and the channels, and `utc` the date, if known. Add
              `offset_samples` to the sample indices that follow, for the counted axis.
              `true_sample` is where the hello's `received_samples` lies on the true axis;
              without it, the session's clock readings are passed over.
    event     A user's `text`, at `time_s` on the counted axis and `true_time_s` on the true one.
    logged    The Beats, Rates and Clock just before it were made from the belt's log, from
              `first_sample` to `end_sample`.
    summary   `facts` for `summary.json`. A later value replaces an earlier one.

A session ends at the next one, or at any sign of another run: a Hello, Health or Clock that names
one, or samples that go back in time. Readers pass over kinds, notes and keys that they do not know.
"""

from fetalbelt.recording.reader import Event, Recording, read_recording
from fetalbelt.recording.timeline import RECORDING_FILE, Session
from fetalbelt.recording.writer import Recorder

__all__ = ["RECORDING_FILE", "Event", "Recorder", "Recording", "Session", "read_recording"]
