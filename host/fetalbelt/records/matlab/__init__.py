"""MATLAB files of any version.

h5py reads version 7.3. The others are read here, because of what SciPy 1.17's `loadmat` did:

- Of 500 files with one byte of their headers changed, 10 crashed the interpreter. None does here.
- It holds a variable whole: 545 MB for four leads of 4 hours at 1 kHz, against 163 MB here. A
  record may last 72 hours.
- It refuses a file that was cut short, where this gives the samples that are there.
"""

from fetalbelt.records.matlab.choosing import open_matlab

__all__ = ["open_matlab"]
