"""Many recordings as one table and one page. See docs/study.md."""

from fetalbelt.study._running import Study, study

__all__ = ["Study", "study"]
