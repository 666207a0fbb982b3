"""Takes the pipeline's place on the board, so that tests of what surrounds it know the answers.

A beat is channel 0's highest sample in a block, if that is above 100 µV; the ECG is channel 0.
"""

from ulab import numpy as np

failures = []  # a test puts exceptions here
masks = []


class Findings:
    def __init__(self):
        self.beats, self.rates, self.ecg = [], [], []
        self.hearing = None


class Pipeline:
    def __init__(self, channel_count, microvolts_per_count, canceller, fetus_count):
        self.searches_out_of_memory = 0
        self._scale, self._start = microvolts_per_count, 0
        self._bpm = 140.25 if canceller == "pftab" else 99.0

    def push(self, counts, unusable_mask):
        if failures:
            raise failures.pop()
        masks.append(unusable_mask)
        del masks[:-100]
        findings, lead = Findings(), counts[:, 0] * self._scale
        if np.max(lead) > 100 and not unusable_mask & 1:
            findings.beats.append((1, self._start + int(np.argmax(lead)), 0.25, 1.0))
        findings.rates.append((0, self._start, None, 0.0, 2))
        findings.rates.append((1, self._start, self._bpm, 0.6, 0))
        findings.ecg.append((1, self._start, lead))
        self._start += len(lead)
        return findings

    def flush(self, counts):
        return Findings() if counts is None else self.push(counts, 0)
