"""Errors whose message is meant for the user: it names the cause and, where known, the remedy."""


class FetalbeltError(Exception):
    """Base of every error that fetalbelt raises on purpose.

    Examples:
        >>> try:
        ...     fetalbelt.read_record("absent.edf")
        ... except fetalbelt.FetalbeltError as error:
        ...     print(error)
        There is no record at absent.edf.
    """

    exit_code = 2


class InputError(FetalbeltError):
    """A file, folder, port or option cannot be used as given."""


class BoardError(FetalbeltError):
    """The board, real or emulated, failed or stopped answering."""

    exit_code = 1
