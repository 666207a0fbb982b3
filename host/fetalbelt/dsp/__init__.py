"""Arrays in, arrays out: the host's signal building blocks. None comes from the firmware.

Signals are (samples, channels) arrays at 500 Hz. A beat's place is its *mark*: a sample index that
may have a fraction.
"""
