import numpy
from numpy import *  # noqa: F403


class ndarray(numpy.ndarray):
    def tobytes(self):
        """A view, as in ulab."""
        return memoryview(self).cast("B")

    def __array_wrap__(self, result, context=None, return_scalar=False):
        if result.ndim == 0:
            return result[()]
        return (result.astype(float) if result.dtype == numpy.float64 else result).view(ndarray)


float = numpy.float32


def _single(make):
    def made(*arguments, dtype=float):
        return make(*arguments, dtype=dtype).view(ndarray)

    return made


array, zeros, ones, full, eye, linspace = map(
    _single, (numpy.array, numpy.zeros, numpy.ones, numpy.full, numpy.eye, numpy.linspace)
)


def nonzero(flags):
    return (numpy.nonzero(flags)[0].astype(numpy.uint16),)


def interp(*arguments):
    return array(numpy.interp(*arguments))


class linalg:
    cholesky = numpy.linalg.cholesky
    inv = numpy.linalg.inv
    eig = numpy.linalg.eigh
    norm = numpy.linalg.norm
