"""The serial line to the host: frames in, and findings out."""
