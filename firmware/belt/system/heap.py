"""Keeps what lives long close together on a heap that is never compacted."""

import gc

from micropython import const

_COLLECT_EVERY_BYTES = const(4096)


class Tightly:
    """Collects garbage often, so that what is made in its `with` block fills the gaps.

    Otherwise code and buffers end up strewn among the garbage that making them left, and the holes
    between them are too small for an array. Every later allocation has to pass over those holes:
    on a Cortex-M that costs 1.3 million instructions a second.
    """

    def __enter__(self) -> None:
        self._usual_threshold = gc.threshold()
        gc.collect()
        gc.threshold(_COLLECT_EVERY_BYTES)

    def __exit__(self, *exception: object) -> None:
        gc.threshold(self._usual_threshold)
