"""The guard of Martinek's methods, whose fetus lies in one source that the paper's steps chose."""

import numpy as np

from fetalbelt.dsp.tracking import STUMBLE, Track, interval_changes, is_convincing, is_erratic
from fetalbelt.reference.shapes import ADULT_SHARPNESS, shape_of

# Muscle spikes repeat their shape too, but a chain through them stumbles.
_FAINT_STUMBLE_SHARE = 0.2
# A motor unit fires several times a beat, so a chain through its spikes leaves others between.
_CHANCE_RIVAL_CONTRAST = 2.7  # noise alone reaches 2.3 in half a second
_RIVAL_SHARES = (0.6, 0.82)  # of its beats: lower ones never count, and higher ones always
# A twin of the same shape crowds a track too, and a fetus can keep step with her. Both stay steady.
_STEADY_STUMBLE_SHARE = 0.1


def passes_for_a_fetus(source: np.ndarray, track: Track, is_clear: bool, is_apart: bool) -> bool:
    """`is_apart` says that it does not keep step with the mother."""
    if not is_convincing(track, len(source)) or is_erratic(track):
        return False
    low, high = (share * np.median(track.contrasts) for share in _RIVAL_SHARES)
    is_alone = is_apart and bool(track.rival_contrast <= np.clip(_CHANCE_RIVAL_CONTRAST, low, high))
    if shape_of(source, track.marks).sharpness < ADULT_SHARPNESS:
        return is_clear and is_alone
    stumble_share = float(np.mean(interval_changes(track.marks) > STUMBLE))
    if is_alone:
        return is_clear or stumble_share <= _FAINT_STUMBLE_SHARE
    return is_clear and stumble_share <= _STEADY_STUMBLE_SHARE
