"""The optional parts that the settings name, and who wears the belt."""

import os
from time import ticks_diff, ticks_ms

import machine
from micropython import const

from belt.run import Run
from belt.system.calendar import Calendar
from belt.system.faults import Fault
from belt.wire.link import Sender
from shared_spec import layouts
from shared_spec.constants import (
    BATTERY_STATES,
    CARD_STATES,
    ERROR_BATTERY,
    ERROR_REFUSED,
    ERROR_SETTINGS,
    FIRMWARE_ID_FILE,
    MARK_NAMES,
    SAMPLE_RATE_HZ,
)

_PARTICIPANT_FILE = const("participant.txt")
_CARD_TURNS = const(150)  # about 3 s: a card that needs longer to start misses a run's beginning
_STATUS_PERIOD_S = const(5)
_HELLO_PERIOD_S = const(60)  # what follows a hello on a card can be read without what came before


class Parts:
    """One that is not named is None, and its code takes no room."""

    def __init__(self, settings: dict, sender: Sender) -> None:
        self._sender, self._goal_minutes = sender, settings["GOAL_MINUTES"]
        self._slot = self._battery = self._button = None
        self._run: Run | None = None  # a live one
        self._rated_samples = 0  # of earlier ones
        self._told: list[str] = []  # the states that its marks have told of
        self.owner = {
            "belt_id": machine.unique_id().hex(),
            "firmware_id": _text_of(FIRMWARE_ID_FILE),
            "participant": _text_of(_PARTICIPANT_FILE),
        }
        self._needs_hello = False
        try:
            self.calendar = Calendar(settings)
            if settings["CARD_CS_PIN"] is not None:
                from belt.log.card_slot import Slot

                self._slot = Slot(settings)
            if settings["BATTERY_PIN"] is not None:
                from belt.adc.battery import Battery

                self._battery = Battery(settings["BATTERY_PIN"])
            if settings["BUTTON_PIN"] is not None:
                from belt.adc.button import Button

                self._button = Button(settings["BUTTON_PIN"])
        except ValueError as error:
            raise Fault(ERROR_SETTINGS, f"settings.py: {error}, for this board") from None

    def battery_state(self) -> str:
        return self._battery.state if self._battery else "none"

    def has_met_goal(self) -> bool:
        samples = self._rated_samples + (self._run.rated_samples if self._run else 0)
        return bool(self._goal_minutes) and samples >= self._goal_minutes * 60 * SAMPLE_RATE_HZ

    def prepare(self) -> None:
        """For a live run."""
        self._check_battery()
        for _ in range(_CARD_TURNS):
            if not (self._slot and self._slot.tend()):
                break

    def begin(self, run: Run) -> None:
        self._run, self._told = run, ["card_missing", "card_recording"]
        self._sender.keep = self._slot.add if self._slot else None

    def end(self) -> None:
        """Its last marks are made, and the card's queue is written."""
        self._mark()
        run, self._run, self._sender.keep = self._run, None, None
        self._rated_samples += run.rated_samples if run else 0
        if self._slot and self._slot.is_recording():
            self._slot.tend(is_closing=True)

    def tend_card(self) -> bool:
        """True if there is more to do."""
        slot = self._slot
        if not (slot and self._run):
            return False
        was_recording = slot.is_recording()
        has_work = slot.tend()
        self._needs_hello = slot.is_recording() and (self._needs_hello or not was_recording)
        return has_work

    def card_needs_hello(self) -> bool:
        """True once for each that is due."""
        is_due, self._needs_hello = self._needs_hello, False
        return is_due

    def tend(self, uptime_s: int, passed_s: int) -> None:
        """Once a second. Raises a Fault if a live run must end."""
        self.calendar.uptime_s = uptime_s
        if self._battery:
            self._battery.measure()
        self._mark()
        if uptime_s % _STATUS_PERIOD_S < passed_s and (self._battery or self._slot):
            millivolts, battery, card, lost_messages = self._status()
            codes = BATTERY_STATES.index(battery), CARD_STATES.index(card)
            self._sender.send(layouts.STATUS, (millivolts,) + codes + (lost_messages,))
        if self._run:
            self._needs_hello |= bool(self._slot) and uptime_s % _HELLO_PERIOD_S < passed_s
            self._check_battery()

    def set_time(self, unix_s: int) -> None:
        self.calendar.set(unix_s)
        self._needs_hello = bool(self._slot and self._run)

    def assign(self, participant: object) -> None:
        """With the ADC stopped. An empty code is nobody's."""
        if type(participant) is not str or len(participant) > 64:
            raise Fault(ERROR_REFUSED, "a participant's code is a text of up to 64 characters")
        with open(_PARTICIPANT_FILE + ".part", "w") as file:
            file.write(participant)
        os.rename(_PARTICIPANT_FILE + ".part", _PARTICIPANT_FILE)
        self.owner["participant"], self._rated_samples = participant or None, 0

    def facts(self) -> dict:
        """For the hello."""
        millivolts, battery, card, lost_messages = self._status()
        failure = (self._slot and self._slot.failure) or None
        return dict(
            self.owner,
            unix_s=self.calendar.unix_s() or None,
            calendar=self.calendar.state(),
            battery={"state": battery, "millivolts": millivolts},
            card={"state": card, "failure": failure, "lost_messages": lost_messages},
        )

    def shut_down(self) -> None:
        if self._button:
            self._button.pin.irq(None)

    def _status(self) -> tuple[int, str, str, int]:
        slot, millivolts = self._slot, self._battery.millivolts if self._battery else 0
        card = (slot.state, slot.lost_messages) if slot else ("none", 0)
        return (millivolts, self.battery_state()) + card

    def _check_battery(self) -> None:
        if self.battery_state() == "empty":
            raise Fault(ERROR_BATTERY, "the battery is empty")

    def _mark(self) -> None:
        """Each press of the button, and each change of a state that has a mark."""
        run = self._run
        while self._button and self._button.presses:
            name, pressed_ms = self._button.presses.pop(0)
            if run:
                run.mark(name, ticks_diff(ticks_ms(), pressed_ms))
        _, battery, card, _ = self._status()
        states = ["battery_" + battery, "card_" + card]
        for name in states:
            if run and name in MARK_NAMES and name not in self._told:
                run.mark(name)
        self._told = states


def _text_of(path: str) -> "str | None":
    try:
        with open(path) as file:
            return file.read(64) or None
    except OSError:
        return None
