"""Places that may hold a beat, with the evidence for each.

They are kept as whole numbers. MicroPython puts every float on the heap, where hundreds of them
would cost more to collect than to use, and would leave no gap wide enough for an array.
"""

from ulab import numpy as np

from belt.signal.arrays import clamp
from belt.signal.timeline import STEP, WORK_RATE_HZ, samples

PER_SAMPLE = 16
PER_ODDS = 10

REFRACTORY = samples(0.18)
LEAST_ODDS = -4  # below this the beat is plainly absent, however well it would fit the rhythm
MOST_ODDS = 12  # so that no single artefact outweighs the rhythm
MOST_AT_ONCE = 7
OUTSHINING = 9  # no rhythm would make up for so much less evidence than a neighbour has

CLUTTER_RATE_HZ = 5.0
SIDE_LOBE_REACH = samples(0.04)
FAIR_CLUTTER = 1.5  # what the prices of beat prediction allow for
MOST_CLUTTER = 5.0


class Candidates:
    def __init__(self) -> None:
        self.places: list[int] = []  # rising, in 1/PER_SAMPLE of a sample
        self.odds: list[int] = []  # log odds for a beat, in 1/PER_ODDS

    def advance(self) -> None:
        self.places = [place - STEP * PER_SAMPLE for place in self.places]

    def keep(self, start: int, end: int) -> None:
        """Drop those outside this stretch."""
        first, stop = self._index(start), self._index(end)
        self.places, self.odds = self.places[first:stop], self.odds[first:stop]

    def add(self, positions: np.ndarray, odds: np.ndarray) -> None:
        """Take the best of some peaks that follow those so far. The arrays are used up."""
        positions *= PER_SAMPLE
        odds *= PER_ODDS
        values = [min(round(value), MOST_ODDS * PER_ODDS) for value in odds]
        floor = LEAST_ODDS * PER_ODDS
        if len(values) > MOST_AT_ONCE:
            floor = max(floor, sorted(values)[-MOST_AT_ONCE])
        kept = [(round(place), value) for place, value in zip(positions, values) if value >= floor]
        bright = [one for one in kept if one[1] > floor + OUTSHINING * PER_ODDS]
        for place, value in kept:
            for other_place, other_value in bright:
                is_near = abs(other_place - place) < REFRACTORY * PER_SAMPLE
                if is_near and other_value >= value + OUTSHINING * PER_ODDS:
                    break
            else:
                self.places.append(place)
                self.odds.append(value)

    def odds_at(self, position: float) -> float:
        """Of the candidate at `position`, or 0 if there is none."""
        place = round(position * PER_SAMPLE)
        return self.odds[self.places.index(place)] / PER_ODDS if place in self.places else 0.0

    def weaken(self, start: float, end: float, percent: int, since: int) -> None:
        """Scale the evidence in this stretch, leaving out the first `since` candidates."""
        for at in range(self._index(start, since), self._index(end, since)):
            self.odds[at] = self.odds[at] * percent // 100

    def limit(self, start: int, most_odds: int) -> None:
        for at in range(self._index(start), len(self.odds)):
            self.odds[at] = min(self.odds[at], most_odds * PER_ODDS)

    def above(self, level: float) -> "Candidates":
        least = round(level * PER_ODDS)
        likely = Candidates()
        likely.places = [place for place, odds in zip(self.places, self.odds) if odds > least]
        likely.odds = [odds for odds in self.odds if odds > least]
        return likely

    def total_above(self, level: float) -> float:
        least = round(level * PER_ODDS)
        return sum(odds - least for odds in self.odds if odds > least) / PER_ODDS

    def clutter(self, length: int) -> float:
        """How far the evidence overstates the case, if the candidates span this many samples.

        Muscle noise is made of spikes, and many of those match any template. No heart beats as
        often as CLUTTER_RATE_HZ, so the peak of that rank is noise, and shows what noise can score.
        """
        peaks = self.peaks()
        rank = round(CLUTTER_RATE_HZ * length / WORK_RATE_HZ)
        if rank >= len(peaks):
            return 0.0
        return clamp(sorted(peaks)[-1 - rank] / PER_ODDS - FAIR_CLUTTER, 0.0, MOST_CLUTTER)

    def peaks(self) -> list[int]:
        """The odds of the candidates that are no side lobe of a better one."""
        peaks: list[int] = []
        last_place = 0
        for at, odds in enumerate(self.odds):
            if not peaks or self.places[at] - last_place > SIDE_LOBE_REACH * PER_SAMPLE:
                peaks.append(odds)
            elif odds > peaks[-1]:
                peaks[-1] = odds
            else:
                continue
            last_place = self.places[at]
        return peaks

    def _index(self, position: float, low: int = 0) -> int:
        """Of the first candidate at or after `position`. MicroPython has no bisect."""
        place, high = int(position * PER_SAMPLE), len(self.places)
        while low < high:
            middle = (low + high) // 2
            if self.places[middle] < place:
                low = middle + 1
            else:
                high = middle
        return low
