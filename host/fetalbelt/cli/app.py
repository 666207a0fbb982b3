"""The `fetalbelt` program: finds the commands and turns errors into messages and exit codes."""

import codecs
import importlib
import io
import pkgutil
import sys
import unicodedata
import warnings
from types import ModuleType
from typing import Any

import click

from fetalbelt import __version__
from fetalbelt.cli import commands
from fetalbelt.errors import FetalbeltError, InputError

EXIT_INTERRUPTED = 130
_SPELLED = "fetalbelt-ascii"
_SIGNS = str.maketrans({"μ": "u", "−": "-", "–": "-", "×": "x", "±": "+-", "Ω": "ohm", "·": "."})


class _Commands(click.Group):
    """Imports a command only when it is asked for, which keeps start-up short."""

    def __init__(self, package: ModuleType = commands, **settings: Any) -> None:
        super().__init__(**settings)
        self._package = package

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(self._package.__path__))
        return sorted(name for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{self._package.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                # These are about a library's code, which a user can do nothing about.
                warnings.simplefilter("ignore", DeprecationWarning)
                # What is wrong with a user's file is said whatever Python's own filters are.
                warnings.filterwarnings("default", category=UserWarning, module=r"fetalbelt\.")
                return super().invoke(ctx)
        except FetalbeltError as error:
            message, exit_code = f"Error: {error}", error.exit_code
        except BrokenPipeError:
            raise  # click ends quietly when a reader such as `head` has gone
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            message, exit_code = f"Error: {place}{error.strerror or error}", InputError.exit_code
        except KeyboardInterrupt:
            message, exit_code = "Interrupted.", EXIT_INTERRUPTED
        _complain(message)
        raise click.exceptions.Exit(exit_code)


def _show_warning(message: Warning | str, *_origin: Any, **_more: Any) -> None:
    _complain(f"Warning: {message}")


def _complain(message: str) -> None:
    """Messages quote users' files, whose control characters must not steer the terminal."""
    from fetalbelt.cli.output import printable  # slow to load

    click.echo("\n".join(map(printable, message.splitlines())), err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """An open fetal heart monitor. A research prototype, not a medical device."""


def _spelled_in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    plain = unicodedata.normalize("NFKD", error.object[error.start : error.end]).translate(_SIGNS)
    letters = "".join(one for one in plain if not unicodedata.combining(one))
    return letters.encode("ascii", "replace").decode(), error.end


def main() -> None:
    # A console's code page may lack µ, or the letters of a file's name.
    codecs.register_error(_SPELLED, _spelled_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELLED)
    cli(prog_name="fetalbelt")
