"""What all of the host's detectors share: what they return, and how they take a long record."""
