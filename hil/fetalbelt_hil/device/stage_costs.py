"""Importing this times the pipeline's stages from outside, by wrapping their public methods.

A stage is a public attribute of the Pipeline, or an item of one. What a stage has another do
counts as its own.
"""

from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from belt.signal.pipeline import Pipeline

ticks: dict = {}
_running: set = set()
_wrapped: set = set()


def _timed(label: str, method: object, level: str) -> object:
    def wrapper(*arguments: object, **options: object) -> object:
        if level in _running:
            return method(*arguments, **options)  # type: ignore[operator]
        _running.add(level)
        began = ticks_us()
        try:
            return method(*arguments, **options)  # type: ignore[operator]
        finally:
            ticks[label] = ticks.get(label, 0) + ticks_diff(ticks_us(), began)
            _running.remove(level)

    return wrapper


def _wrap(stage_name: str, stage: object) -> None:
    kind = type(stage)
    if kind in _wrapped or not getattr(kind, "__module__", "").startswith("belt."):
        return
    _wrapped.add(kind)
    for name in dir(kind):
        if not name.startswith("_") and type(getattr(stage, name)).__name__ == "bound_method":
            setattr(kind, name, _timed(f"{stage_name}.{name}", getattr(kind, name), "stage"))


def _make_and_wrap(pipeline: Pipeline, *arguments: object, **options: object) -> None:
    _make(pipeline, *arguments, **options)  # type: ignore[arg-type]
    for name, value in pipeline.__dict__.items():
        if not name.startswith("_"):
            for stage in value if isinstance(value, list) else (value,):
                _wrap(name, stage)


_make = Pipeline.__init__
Pipeline.__init__ = _make_and_wrap  # type: ignore[method-assign, assignment]
Pipeline.push = _timed("push", Pipeline.push, "pipeline")  # type: ignore[method-assign, assignment]
