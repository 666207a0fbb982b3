"""MATLAB files of any version.

h5py reads version 7.3. SciPy is not used for the others: it holds a variable whole, refuses one
that is cut short, and trusts a damaged header so far that it can crash the interpreter.
"""

from fetalbelt.records.matlab.choosing import open_matlab

__all__ = ["open_matlab"]
