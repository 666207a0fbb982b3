"""Puts hearts and noise together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records import Record
from fetalbelt.records.channels import check_channel_count
from fetalbelt.records.labels import Labels
from fetalbelt.synthetic.dipole import ANATOMIES, heart_signal_uv
from fetalbelt.synthetic.noise import make_breathing, noise_components_uv
from fetalbelt.synthetic.rhythm import make_rhythm
from fetalbelt.synthetic.settings import FETUS, MOTHER, Contraction, Heart, Noise, profile_at
from fetalbelt.synthetic.uterus import check_contractions, uterus_signal_uv, with_decelerations
from shared_spec.constants import HEART_NAMES, MAX_CHANNELS, MAX_FETUSES, SAMPLE_RATE_HZ

_USUAL_NOISE = Noise()


@dataclass(frozen=True)
class Pregnancy:
    """A synthetic signal and the truth about it. Hearts go by their names in `beats.csv`."""

    record: Record
    beat_times_s: dict[str, np.ndarray]  # the R peaks, ectopic ones included
    ectopic_times_s: dict[str, np.ndarray]
    # What the record is the sum of: each heart, "muscle", "wander", "mains" and "amplifier",
    # and in labour "uterus".
    components_uv: dict[str, np.ndarray]

    @property
    def labels(self) -> Labels:
        return Labels(self.beat_times_s)


def generate(
    duration_s: float = 60.0,
    *,
    mother: Heart | None = MOTHER,
    fetuses: Sequence[Heart] = (FETUS,),
    noise: Noise = _USUAL_NOISE,
    channel_count: int = MAX_CHANNELS,
    seed: int = 0,
    contractions: Sequence[Contraction] = (),
) -> Pregnancy:
    """An abdominal signal at 500 Hz.

    The seed sets each heart's place, lie and rhythm, and the noise. Each has a random stream of
    its own, so adding or changing one leaves the others as they were.

    Examples:
        >>> pregnancy = fetalbelt.generate(20, seed=1)
        >>> pregnancy.record.samples_uv.shape, list(pregnancy.labels.beat_times_s)
        ((10000, 4), ['mother', 'fetus1'])
    """
    check_channel_count(channel_count)
    check_contractions(contractions)
    if len(fetuses) > MAX_FETUSES:
        raise InputError(f"At most {MAX_FETUSES} fetuses can be made, not {len(fetuses)}.")
    sample_count = round(duration_s * SAMPLE_RATE_HZ)
    if sample_count < 1:
        raise InputError(f"A signal cannot last {duration_s:g} s.")
    streams = np.random.default_rng(seed).spawn(3 + len(HEART_NAMES))
    breathing_rng, noise_rng, *heart_rngs, uterus_rng = streams
    breathing = make_breathing(sample_count, breathing_rng)
    components = noise_components_uv(noise, breathing, noise_rng)
    if contractions:
        components["uterus"] = uterus_signal_uv(contractions, sample_count, uterus_rng)
    fetuses = [
        *(with_decelerations(f, contractions, duration_s) for f in fetuses[:1]),
        *fetuses[1:],
    ]
    beats, ectopics = {}, {}
    for name, heart, rng in zip(HEART_NAMES, (mother, *fetuses), heart_rngs, strict=False):
        if heart is None:
            continue
        rhythm_rng, dipole_rng = rng.spawn(2)
        rhythm = make_rhythm(heart, duration_s, rhythm_rng)
        components[name] = heart_signal_uv(heart, ANATOMIES[name], rhythm, breathing, dipole_rng)
        inside = (rhythm.times_s >= 0) & (rhythm.times_s < duration_s)
        present = inside & (profile_at(heart.amplitude_uv, rhythm.times_s) != 0)
        beats[name] = rhythm.times_s[present]
        ectopics[name] = rhythm.times_s[present & rhythm.is_ectopic]
    components = {name: samples[:, :channel_count] for name, samples in components.items()}
    names = [f"Abdomen_{number + 1}" for number in range(channel_count)]
    record = Record.from_samples(sum(components.values()), SAMPLE_RATE_HZ, names, "synthetic")
    return Pregnancy(record, beats, ectopics, components)
