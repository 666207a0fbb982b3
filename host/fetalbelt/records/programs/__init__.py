"""The headers that recording programs write above their text exports."""

from fetalbelt.records.programs import acqknowledge, labchart, openbci, opensignals

# Each takes the start of a file, and gives its Header, or None if another program wrote it.
HEADER_READERS = tuple(
    program.read_header for program in (acqknowledge, labchart, openbci, opensignals)
)
