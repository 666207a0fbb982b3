"""PhysioNet's fetal data sets: where they are kept, and how they get there."""

from fetalbelt.datasets.catalogue import find_data
from fetalbelt.datasets.fetching import Fetched, fetch

__all__ = ["Fetched", "fetch", "find_data"]
