"""The signal stages: samples in, beats and rates out. No I/O happens here."""
