"""The codes in a Stage message, in the pipeline's order. A board loads them only when asked."""

STAGE_NAMES = (
    "filtered",
    "notched",
    "maternal_sources",
    "maternal_beats",
    "residual",
    "fetal_sources",
)
FILTERED, NOTCHED, MATERNAL_SOURCES, MATERNAL_BEATS, RESIDUAL, FETAL_SOURCES = range(6)
