"""MATLAB files of any version. SciPy can only load a variable whole, so it is not used."""

from fetalbelt.records.matlab.choosing import open_matlab

__all__ = ["open_matlab"]
