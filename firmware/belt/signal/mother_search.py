"""Finding the mother with no template: the first JADE, and the source that holds her QRS."""

from ulab import numpy as np

from belt.signal import arrays, shape
from belt.signal.beat import Beat, intervals, share_near
from belt.signal.history import History
from belt.signal.jade import Jade
from belt.signal.timeline import NOW, STEP, samples

BLOCK = 4 * STEP  # what JADE sees
LONGEST_LOOK = 6 * STEP  # her beats are sought this far back, once there is so much
HALF_QRS = samples(0.04)
QRS = 2 * HALF_QRS + 1
SMOOTHING = samples(0.028)  # an adult QRS survives this average; a fetal one mostly cancels out
REFRACTORY = samples(0.27)  # 220 bpm
PEAK_SHARE = 0.55  # of the usual highest peak in a second
LEAST_BEATS = 4
MOST_BEATS = 12  # enough for a template
MOST_SHARPNESS_HZ = 42.0  # beyond any QRS: what is left of mains hum
LEAST_POWER_UV2 = 0.01  # below the amplifier's noise there is nothing but rounding


class MaternalSearch:
    def __init__(self, history: History) -> None:
        self._history = history
        self._jade = Jade(history.channel_count)

    def search(self, fetal: list[Beat], least_score: float) -> tuple[np.ndarray, float] | None:
        """Her QRS template and her period, from the heart that fills the channels most.

        `fetal` are beats that are known not to be hers. A score is the QRS's power over its
        channel's, times its regular beats in a second.
        """
        residual = self._history.residual
        separating = self._jade.separate(
            lambda: (residual[:, at : at + STEP : 2] for at in range(NOW - BLOCK, NOW, STEP))
        )
        starts = range(max(NOW - LONGEST_LOOK, self._history.start), NOW, STEP)
        # With a neighbour to either side, once they are smoothed.
        seconds = [residual[:, at - 1 : at + STEP + SMOOTHING] for at in starts]
        # Dividing by this gives each channel the same say, whatever its gain.
        spread = np.sqrt(sum(_smoothed_power(second) for second in seconds) / len(seconds))
        best, found = least_score, None
        for weights in separating:
            source = [arrays.moving_sum(np.dot(weights, second), SMOOTHING) for second in seconds]
            beats = _strong_peaks(source)
            if len(beats) >= LEAST_BEATS and share_near(beats, fetal, HALF_QRS) < 0.6:
                template = self._template(beats[-MOST_BEATS:], spread)
                gaps = intervals(beats)
                period = arrays.median(gaps)
                regular = sum(gap for gap in gaps if 0.75 < gap / period < 1.3) / (NOW - starts[0])
                score = (
                    np.mean(_smoothed_power(template) / spread**2)
                    * regular
                    * len(beats)
                    / len(starts)
                )
                if score > best and shape.sharpness_hz(template) < MOST_SHARPNESS_HZ:
                    best, found = score, (template, period)
        return found

    def _template(self, beats: list[Beat], spread: np.ndarray) -> np.ndarray:
        """The median beat, which an artefact cannot spoil, centred on its R peak."""
        wide = np.zeros((len(spread), 2 * QRS - 1))
        places = [int(beat.position) for beat in beats]
        for channel, lead in enumerate(self._history.residual):
            aligned = arrays.stacked([lead[at - QRS + 1 : at + QRS] for at in places])
            wide[channel] = np.median(aligned, axis=0)
        first = round(arrays.clamp(shape.r_peak(wide / spread) - HALF_QRS, 0, QRS - 1))
        return wide[:, first : first + QRS].copy()


def _smoothed_power(signal: np.ndarray) -> np.ndarray:
    """A column with each channel's mean power."""
    smooth = [arrays.moving_sum(lead, SMOOTHING) for lead in signal]
    return np.array([[np.dot(lead, lead) / len(lead) + LEAST_POWER_UV2] for lead in smooth])


def _strong_peaks(seconds: list[np.ndarray]) -> list[Beat]:
    """The high peaks of a source's main polarity. Of two close ones, the higher."""
    up = arrays.median([np.max(second) for second in seconds])
    down = arrays.median([-np.min(second) for second in seconds])
    kept: list[tuple[int, float]] = []
    for number, second in enumerate(seconds):
        if down > up:
            second *= -1.0
        first = NOW - (len(seconds) - number) * STEP - 1 + SMOOTHING // 2
        for at in arrays.peaks(second, PEAK_SHARE * max(up, down)).tolist():
            peak = first + at, second[at]
            if not kept or peak[0] - kept[-1][0] >= REFRACTORY:
                kept.append(peak)
            elif peak[1] > kept[-1][1]:
                kept[-1] = peak
    return [Beat(position) for position, _ in kept if position < NOW - QRS]
