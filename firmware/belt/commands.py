"""Carries out the host's commands, each exactly once however often it is sent."""

from belt.config import run_options
from belt.monitor import Monitor
from belt.system.faults import Fault, describe
from belt.wire.link import Sender
from shared_spec import layouts
from shared_spec.constants import ERROR_REFUSED, ERROR_VERSION, SOURCE_STATES
from shared_spec.framing import CRC_BYTES, HEADER, HEADER_BYTES, PROTOCOL_VERSION


class CommandHandler:
    def __init__(self, monitor: Monitor, sender: Sender) -> None:
        self._monitor = monitor
        self._sender = sender
        self._last_command = b""
        self._options: dict = {}  # for the next start

    def handle(self, body: bytes) -> None:
        version, kind, sequence = layouts.unpack(HEADER, body)
        if kind >= layouts.FIRST_BOARD_KIND:
            return  # our own frames, echoed by a terminal that is not yet in raw mode
        # The check stands in for the payload, which would hold 1.5 KB of the heap in a replay.
        command = body[:HEADER_BYTES] + body[-CRC_BYTES:]
        if command == self._last_command:
            self._sender.queue_reply()
            return
        self._last_command = command
        accepted = False
        self._sender.begin_reply()
        try:
            if version != PROTOCOL_VERSION:
                raise Fault(ERROR_VERSION, f"this firmware speaks protocol {PROTOCOL_VERSION}")
            self._execute(kind, _parse(kind, memoryview(body)[HEADER_BYTES:-CRC_BYTES]))
            accepted = True
        except Fault as fault:
            self._monitor.send_error(describe(fault))
        except Exception as error:
            self._monitor.recover(error)
        finally:
            self._sender.end_reply(sequence, accepted)

    def _execute(self, kind: int, values: tuple) -> None:
        monitor = self._monitor
        if kind == layouts.REPLAY:
            monitor.replay(*values)
        elif kind == layouts.QUERY:
            self._options = {}  # a new host does not inherit the last one's
            monitor.introduce()
        elif kind == layouts.CONFIGURE:
            run_options(monitor.settings, values[0])  # refuses wrong ones now
            self._options = values[0]
        elif kind == layouts.START:
            if values[0] >= len(SOURCE_STATES):
                raise Fault(ERROR_REFUSED, f"there is no source {values[0]}")
            options, self._options = self._options, {}
            monitor.start(SOURCE_STATES[values[0]], options)
        elif kind == layouts.STOP:
            monitor.stop()
        elif kind == layouts.FLUSH:
            monitor.flush()
        elif kind == layouts.READ_LOG:
            self._send_log(values[0])
        elif kind == layouts.SYNC_LOG:
            if values[0]:
                monitor.parts.set_time(values[0])
            monitor.log.write(values[0])
            self._send_log(None)
        elif kind == layouts.ERASE_LOG:
            monitor.pause()
            monitor.log.erase_some(values[0])
            self._send_log(None)
        elif kind == layouts.LABEL:
            self._label(values[0])
        else:
            raise Fault(ERROR_REFUSED, f"unknown command 0x{kind:02x}")

    def _label(self, facts: dict) -> None:
        monitor = self._monitor
        if facts.get("downloaded") is True:
            monitor.log.add_facts({"downloaded": True})
            monitor.log.write()
        if "participant" in facts:
            monitor.pause()  # so that no run is of two
            monitor.parts.assign(facts["participant"])

    def _send_log(self, address: "int | None") -> None:
        bounds, data = self._monitor.log.read(address)
        self._sender.send(layouts.LOG, bounds, data)


def _parse(kind: int, payload: memoryview) -> tuple:
    """A command's fields, and then its tail if it has one."""
    try:
        values = layouts.unpack(layouts.FIELDS.get(kind, ""), payload)
        if kind in (layouts.CONFIGURE, layouts.LABEL):
            return (layouts.json_object(layouts.tail_of(kind, payload)),)
        if kind == layouts.REPLAY:
            values += (layouts.tail_of(kind, payload),)
            layouts.check_samples(values[1], values[-1])
        return values
    except ValueError as error:
        raise Fault(ERROR_REFUSED, f"malformed command: {error}") from None
