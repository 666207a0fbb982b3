import numpy


def spectrogram(values, scratchpad=None, out=None):
    return abs(numpy.fft.fft(values))
