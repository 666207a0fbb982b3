"""The belt as a whole. All its work is in `step`, which returns within about half a second."""

from time import ticks_diff, ticks_us

import machine
from micropython import const, kbd_intr

from belt.system.heap import Tightly, guided

with Tightly():
    import belt.signal.pipeline  # noqa: F401  (first, while the stack is shallow)
    from belt.commands import CommandHandler
    from belt.monitor import Monitor
    from belt.system import led
    from belt.system.watchdog import Watchdog
    from belt.wire.link import Receiver, Sender
    from shared_spec.constants import STATE_LIVE, STATE_REPLAY

# Most calls of `idle` end at once, on an interrupt that came before, so with a step between each
# two the core would never sleep. A nap lasts some milliseconds.
_IDLES_PER_NAP = const(16)
_NAPS_PER_REST = const(4)
_CTRL_C = const(3)


class Belt:
    def __init__(self, from_host: object, to_host: object) -> None:
        self._receiver, self._sender = Receiver(from_host), Sender(to_host)
        self._watchdog = Watchdog()
        self.monitor = Monitor(self._receiver, self._sender, self._watchdog.reset_cause)
        self._commands = CommandHandler(self.monitor, self._sender)
        self._led = led.Led(self.monitor.settings["LED_PIN"])
        self._guided_work = guided(self._work)

    def step(self) -> None:
        self._watchdog.feed()
        began_us, run = ticks_us(), self.monitor.run
        try:
            has_worked = self._guided_work()
            # While it is worn, the receiver looks for Ctrl-C, and knows a stray one.
            kbd_intr(-1 if self.monitor.state() == STATE_LIVE else _CTRL_C)
        except Exception as error:
            kbd_intr(_CTRL_C)  # a fault that recurs must not lock a programmer out
            self.monitor.recover(error)
            has_worked = True
        self._led.show(self._with_warning(self._led_pattern()))
        if not (self._sender.write_some() or has_worked):
            self._rest()
        elif run and run is self.monitor.run:  # the waits in starting a run are not load
            self.monitor.vitals.busy_us += ticks_diff(ticks_us(), began_us)

    def shut_down(self) -> None:
        """Leave the board quiet for the prompt."""
        kbd_intr(_CTRL_C)
        self._watchdog.stop()
        self.monitor.stop()
        self.monitor.parts.shut_down()
        self._led.show(0)

    def _rest(self) -> None:
        for _ in range(_NAPS_PER_REST):
            if self._receiver.has_input():
                return
            for _ in range(_IDLES_PER_NAP):
                machine.idle()

    def _work(self) -> bool:
        has_worked = self.monitor.tend()
        # While the ADC runs, nothing may wait for the host.
        may_block = self.monitor.state() == STATE_REPLAY
        for body in self._receiver.receive(may_block) or ():
            self._commands.handle(body)
            has_worked = True
        return has_worked

    def _led_pattern(self) -> int:
        run = self.monitor.run
        if self.monitor.parts.battery_state() == "empty":
            return led.CHARGE
        if not run:
            return led.FAULT if self.monitor.fault else led.IDLE
        if run.contact.detached_mask or run.contact.saturated_mask:
            return led.ELECTRODE_OFF
        if not run.has_fetal_rate:  # even with enough signal, or a lost heart would look like that
            return led.SEARCHING
        return led.ENOUGH if self.monitor.parts.has_met_goal() else led.FETAL_RATE

    def _with_warning(self, pattern: int) -> int:
        if self.monitor.parts.battery_state() == "low":
            return led.in_turns(pattern, led.CHARGE)
        return led.in_turns(pattern, led.LOG_FULL) if self.monitor.log.is_full() else pattern
