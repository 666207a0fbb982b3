import scipy.signal

from ulab import numpy as np


class signal:
    @staticmethod
    def sosfilt(sections, values, **state):
        return scipy.signal.sosfilt(np.array(sections), values, **state)
