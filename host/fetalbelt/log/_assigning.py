"""Gives a belt its participant's code."""

from fetalbelt.device import Board
from fetalbelt.errors import BoardError
from fetalbelt.log.belt_log import _restarting
from fetalbelt.recording._details import checked_details
from shared_spec import messages


def assign(participant: str, port: str | None = None) -> str:
    """Begin a new run, which carries this code as all later ones do. Returns the belt's id.

    An empty code is nobody's.

    Examples:
        >>> with fetalbelt.start_board() as board:
        ...     len(fetalbelt.assign("P07", board.port))
        16
    """
    code = checked_details(participant=participant).participant or ""
    with Board(port) as board:
        if "belt_id" not in board.hello:
            raise BoardError("This firmware keeps no code. Update it with `fetalbelt flash`.")
        with _restarting(board):
            board.request(messages.Label({"participant": code}))
        return str(board.hello["belt_id"])
