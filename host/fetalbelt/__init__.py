"""Host tools for the fetalbelt fetal heart monitor. A research prototype, not a medical device.

The main jobs are here by name, and each is loaded when it is first used.

Examples:
    >>> pregnancy = fetalbelt.generate(20)
    >>> results = fetalbelt.extract(pregnancy.record)
    >>> fetalbelt.score(results, pregnancy.labels)["fetus1"].beats.f1 > 98
    True
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fetalbelt._moved import moved_names as _moved_names

__version__ = "0.2.0"

if TYPE_CHECKING:
    from fetalbelt.bench import compare
    from fetalbelt.demo import demo
    from fetalbelt.device.launching import start_board
    from fetalbelt.doctor import doctor
    from fetalbelt.errors import FetalbeltError
    from fetalbelt.export import export
    from fetalbelt.extract import extract
    from fetalbelt.flash import flash
    from fetalbelt.loading import read_record
    from fetalbelt.log import download
    from fetalbelt.log._assigning import assign
    from fetalbelt.monitor import Monitor
    from fetalbelt.recording import read_recording
    from fetalbelt.recording._details import details
    from fetalbelt.recording.results import read_results
    from fetalbelt.records import Record
    from fetalbelt.records.labels import read_labels
    from fetalbelt.replay import replay
    from fetalbelt.report import describe, write_report
    from fetalbelt.scoring import score
    from fetalbelt.study import study
    from fetalbelt.synthetic import generate
    from fetalbelt.verify import verify

_MODULES = {
    **{name: name for name in ("demo", "doctor", "export", "extract", "flash", "replay", "verify")},
    "study": "study",
    "FetalbeltError": "errors",
    "Monitor": "monitor",
    "Record": "records",
    "assign": "log._assigning",
    "compare": "bench",
    "describe": "report",
    "details": "recording._details",
    "download": "log",
    "generate": "synthetic",
    "read_labels": "records.labels",
    "read_record": "loading",
    "read_recording": "recording",
    "read_results": "recording.results",
    "score": "scoring",
    "start_board": "device.launching",
    "write_report": "report",
}

__all__ = [
    "FetalbeltError",
    "Monitor",
    "Record",
    "assign",
    "compare",
    "demo",
    "describe",
    "details",
    "doctor",
    "download",
    "export",
    "extract",
    "flash",
    "generate",
    "read_labels",
    "read_record",
    "read_recording",
    "read_results",
    "replay",
    "score",
    "start_board",
    "study",
    "verify",
    "write_report",
]


class _JobModule(ModuleType):
    """A module that shares its name with its job.

    `fetalbelt.replay` has to stay the module, for `fetalbelt.replay.Progress` and the like. So
    calling it calls `fetalbelt.replay.replay`, whose signature and help it shows.
    """

    @property
    def __wrapped__(self) -> Any:
        return getattr(self, self.__name__.rpartition(".")[2])

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MODULES:
            return _moved_names(__name__)(name)
        module = importlib.import_module(f"{__name__}.{_MODULES[name]}")
        return module if _MODULES[name] == name else getattr(module, name)

    def __setattr__(self, name: str, value: Any) -> None:
        """Python sets each submodule here, once it is imported."""
        if _MODULES.get(name) == name and type(value) is ModuleType:
            value.__class__ = _JobModule
            value.__doc__ = getattr(value, name).__doc__
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
