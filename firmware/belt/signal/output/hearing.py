"""Why a heart has no rate, and how well each electrode hears. It changes no beat and no rate."""

from ulab import numpy as np

from belt.signal.core import shape
from belt.signal.core.history import History
from belt.signal.core.kernels import energies, products
from belt.signal.core.timeline import SAMPLE_TICKS, SETTLED, STEP_SAMPLES, STEP_TICKS, samples
from belt.signal.fetus.track import Fetus
from belt.signal.front.whitening import Whitener
from belt.signal.mother.stage import MaternalStage
from shared_spec.constants import (
    RATE_NO_SIGNAL,
    RATE_OK,
    RATE_STARTING,
    RATE_STATUS_NAMES,
    REASON_NAMES,
)

NOISY_UV = 3.0  # RMS: thrice a resting abdomen's, and as tall as a faint fetal QRS
HIDING_SHARE = 0.05  # of her height, for whitened noise. A usual fetus is twice as tall
# The correlation of neighbouring samples of the noise says where its power lies.
MOVEMENT_CORRELATION = 0.77  # under 27 Hz: an electrode that shifts is slower than any muscle
MUSCLE_CORRELATION = 0.5  # under 42 Hz: the mains and the amplifier's hiss are faster than muscle
LOUD_HUM_UV = 1000.0  # the notch leaves about a thousandth, which is the amplifier's noise
AFTERMATH_STEPS = 6  # a lost heart is judged by so many seconds, and so returns that much later
HEARD_HALF_SAMPLES = samples(0.016)  # holds most of a fetal QRS's energy
HEARD_KEPT_SHARE = 0.7  # for each second: a moved electrode shows in 3 s, and 13 beats lose noise


class Listener:
    def __init__(self, history: History, fetus_count: int) -> None:
        self._history = history
        # A template is too slow to follow an electrode that is moved, so beats are summed here.
        size = 2 * HEARD_HALF_SAMPLES + 1, history.channel_count
        self._sums = [np.zeros(size) for _ in range(fetus_count)]
        self._weights = [0.0] * fetus_count
        self._trouble = ""
        self._trouble_steps = 0
        self._told: list[tuple[int, int, int]] = []  # by the last step; empty if it told nothing

    def listen(
        self,
        whitener: Whitener,
        hum_uv: float,
        mother: MaternalStage,
        fetuses: list[Fetus],
        rates: list,
        irregular_mask: int,
    ) -> tuple[int, np.ndarray, list] | None:
        """As `Findings` has it, for a step's rates. Without news, only at every other step."""
        history, covariances = self._history, whitener.lag_covariances()
        if covariances is None:  # until the mother is found
            covariances = products(history.view(SETTLED - STEP_TICKS, STEP_SAMPLES + 1), 1)
            covariances /= STEP_SAMPLES
        powers, live = np.diag(covariances[:, : history.channel_count]), history.live(SETTLED)
        is_steady = mother.is_steady()
        # Beside an ECG that is taller than an abdomen's, the noise is mostly that heart's own.
        her_uv = mother.acquisition.is_reported() * shape.height_uv(mother.detector.template)
        is_quiet = her_uv > max(shape.TALLEST_UV, whitener.noise_uv / HIDING_SHARE)
        self._hold(_trouble(covariances, powers, live, is_quiet, hum_uv, is_steady))
        statuses = [RATE_OK if rates else RATE_STARTING] * (1 + len(fetuses))
        for heart, _, bpm, _, status in rates:
            if not bpm:
                statuses[heart] = status
        states = []
        for heart, status in enumerate(statuses):
            is_followed = not heart or fetuses[heart - 1].acquisition.is_reported()
            reason = self._reason(status, is_steady, is_followed) if status else ""
            states.append((heart, REASON_NAMES.index(reason), irregular_mask >> heart & 1))
        for number, fetus in enumerate(fetuses):
            self._add_beats(number, fetus)
        if states == self._told:
            self._told = []
            return None
        self._told = states
        qrs_uv = [None] + [self._qrs_uv(number) for number in range(len(fetuses))]
        return rates[0][1] if rates else 0, np.sqrt(powers) * live, list(zip(states, qrs_uv))

    def _hold(self, trouble: str) -> None:
        if trouble:
            self._trouble, self._trouble_steps = trouble, AFTERMATH_STEPS
        elif not self._trouble_steps:
            self._trouble = ""
        else:
            self._trouble_steps -= 1
            if self._trouble == "electrodes":
                self._trouble = "starting"  # it is back, and there is nothing more to do

    def _reason(self, status: int, is_steady: bool, is_followed: bool) -> str:
        if status != RATE_NO_SIGNAL and self._trouble != "electrodes":
            return RATE_STATUS_NAMES[status]
        return self._trouble or (
            "no_mother" if not is_steady else "unsure" if is_followed else "no_fetus"
        )

    def _add_beats(self, number: int, fetus: Fetus) -> None:
        total = self._sums[number]
        beats = (
            fetus.beats.between(SETTLED - STEP_TICKS, SETTLED)
            if fetus.acquisition.is_reported()
            else ()
        )
        kept = HEARD_KEPT_SHARE if beats else 0.0  # or old beats would stand for the present
        total *= kept
        offset = fetus.template.r_offset - HEARD_HALF_SAMPLES * SAMPLE_TICKS + SAMPLE_TICKS // 2
        for position in beats:
            total += self._history.view(position + offset, len(total))
        self._weights[number] = self._weights[number] * kept + len(beats)

    def _qrs_uv(self, number: int) -> np.ndarray | None:
        """The RMS of a fetus's latest QRS in each channel, while it is followed."""
        total, weight = self._sums[number], self._weights[number]
        return np.sqrt(energies(total) / (len(total) * weight * weight)) if weight else None


def _trouble(
    covariances: np.ndarray,
    powers: np.ndarray,
    live: np.ndarray,
    is_quiet: bool,
    hum_uv: float,
    is_steady: bool,
) -> str:
    """What in the signal could hide a heart, if anything."""
    count, power = len(live), np.sum(powers)
    if np.sum(live) < count:
        return "electrodes"
    if is_quiet or power < count * NOISY_UV * NOISY_UV:
        return "hum" if hum_uv > LOUD_HUM_UV else ""
    correlation = np.sum(np.diag(covariances[:, count : 2 * count])) / power
    if correlation > MOVEMENT_CORRELATION:
        return "movement"
    if hum_uv > LOUD_HUM_UV or (
        correlation < MUSCLE_CORRELATION and count * hum_uv * hum_uv > power
    ):
        return "hum"
    # Hiss with no heart in it comes from no body.
    return "muscle" if is_steady or correlation > MUSCLE_CORRELATION else ""
