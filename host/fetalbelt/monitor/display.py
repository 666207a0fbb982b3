"""Turns what the board sends into events, and knows what is on display now. It does no I/O."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fetalbelt.device._parts import TROUBLES, states_of
from fetalbelt.device.client import plain_text
from fetalbelt.device.packing import unpack_counts
from fetalbelt.monitor.agreement import AgreementCheck
from fetalbelt.monitor.leads import Electrode, Leads, electrode_notices
from fetalbelt.monitor.link import LIVE, STALL_S, STALLED, Link, LinkState
from fetalbelt.monitor.notices import HeartWatch, Notice, RateLimits
from fetalbelt.monitor.readings import Readings
from fetalbelt.monitor.uterus import UterusWatch
from fetalbelt.recording import Session
from fetalbelt.recording.results import Beat, Rate
from fetalbelt.recording.retiming import roughly_retimed
from fetalbelt.recording.run_clock import RunClock
from fetalbelt.recording.timeline import hearing_rows
from shared_spec import messages
from shared_spec.constants import HEART_NAMES, SAMPLE_RATE_HZ

Event = dict[str, Any]

_ERROR_SHOWN_S = 20.0
_EMULATOR_PLATFORM = "webassembly"  # its load and free heap mean nothing


class Display:
    def __init__(self, link: Link, limits: RateLimits, agreement: AgreementCheck) -> None:
        self._link, self._agreement = link, agreement
        self._now_s = link.clock.now_s
        self._watches = {heart: HeartWatch(heart, limits) for heart in HEART_NAMES}
        self._uterus = UterusWatch()
        self._session: Session | None = None
        self._signal_s = 0.0
        self._sampled_at_s = self._now_s()
        self._health: messages.Health | None = None
        self._parts: messages.Status | None = None
        self._error: tuple[str, float] | None = None
        self._notices: list[Notice] = []
        self._begin_run(link.hello, RunClock(0, 0))

    def take(
        self,
        message: object,
        rows: list[Beat | Rate],
        session: Session | None,
        clock: RunClock | None = None,
    ) -> list[Event]:
        """Follow a message that has been recorded, with the rows and the place it was given.

        Without the run's `clock`, its samples are taken to come at exactly 500 Hz.
        """
        if isinstance(message, messages.Error):
            self._error = plain_text(message.text).strip(), self._now_s()
        elif isinstance(message, messages.Status):
            self._parts = message
        if session != self._session:
            self._session = session
            if session:
                self._begin_run(session.hello, clock or _nominal_clock(session))
            else:
                self._readings = Readings(self._signal_s)  # the run they came from has ended
        if session is None:
            return []
        if isinstance(message, messages.Health):
            self._health = message
        for told in hearing_rows(message, self._clock):
            self._readings.add_hearing(told)
        return [*self._waves(message, session), *map(self._take_row, rows)]

    def catch_up(self, rates: list[Rate]) -> None:
        """Rates from the belt's log count toward the notices, but are too old to be shown."""
        for rate in rates:
            self._watches[rate.heart].add(rate)

    def status(self, now_s: float) -> list[Event]:
        """A status event, after an event for each notice that has begun or ended since the last."""
        clock_s, link = self._now_s(), self._link_state()
        health = self._health if link == LIVE else None
        electrodes = self._leads.electrodes(health)
        facts = link, self._leads.has_contact, self._signal_s, clock_s
        hearts = {heart: self._readings.of(heart, *facts)._asdict() for heart in self._hearts}
        before, self._notices = self._notices, self._belt_notices(link)
        for part, state in self._part_states(link).items():
            if trouble := TROUBLES.get(f"{part}_{state}"):
                self._notices.append(Notice(part, "belt", *trouble))
        if link == LIVE:
            self._notices += electrode_notices(electrodes)
            self._notices += self._heart_notices(hearts)
        agreement = self._agreement.latest if link == LIVE else None
        time_s = round(self._signal_s if link == LIVE else now_s, 3)
        status = {
            "type": "status",
            "time_s": time_s,
            "link": link.name,
            "hearts": hearts,
            "electrodes": [
                electrode._asdict() | {"hears": self._hears(channel, electrode)}
                for channel, electrode in enumerate(electrodes)
            ],
            "board": self._board_facts(health) | self._part_facts(link),
            "notices": [notice._asdict() for notice in self._notices],
            "agreement": agreement._asdict() if agreement else None,
        }
        changes = [(notice, False) for notice in _not_in(before, self._notices)]
        changes += [(notice, True) for notice in _not_in(self._notices, before)]
        return [
            *(
                {"type": "notice", "time_s": time_s, "active": is_active, **notice._asdict()}
                for notice, is_active in changes
            ),
            status,
        ]

    def _heart_notices(self, readings: dict[str, dict[str, Any]]) -> list[Notice]:
        """A loss of signal comes with its reason and remedy, which are said only once."""
        notices, said = [], set()
        for heart, reading in readings.items():
            advice = f"{reading['reason']}. {reading['remedy']}" if reading["remedy"] else ""
            for notice in self._watches[heart].notices():
                is_news = notice.kind == "signal_loss" and advice not in said
                notices.append(notice._replace(remedy=advice) if is_news else notice)
                said.add(notices[-1].remedy)
        return notices

    def _hears(self, channel: int, electrode: Electrode) -> dict[str, float | None]:
        """For each fetus: its QRS in this electrode's channel, as a multiple of the noise there."""
        ratios: dict[str, float | None] = dict.fromkeys(self._hearts[1:])
        for heart in ratios:
            told = self._readings.hearing(heart, self._signal_s)
            if told and electrode.noise_uv is not None:
                qrs_uv, noise_uv = told.qrs_uv[channel], told.noise_uv[channel]
                ratios[heart] = round(qrs_uv / noise_uv, 1) if qrs_uv and noise_uv else None
        return ratios

    def _begin_run(self, hello: dict[str, Any], clock: RunClock) -> None:
        self._clock = clock
        fetuses = 2 if hello.get("fetus_count") == 2 else 1
        self._hearts = HEART_NAMES[: 1 + fetuses]
        self._is_emulated = hello.get("platform") == _EMULATOR_PLATFORM
        self._readings = Readings(max(clock.first_place / SAMPLE_RATE_HZ, self._signal_s))
        self._leads = Leads(hello["channel_count"])
        self._health = None
        self._agreement.begin_run(fetuses, clock)

    def _link_state(self) -> LinkState:
        """Judged here too, so that a reader that is stuck cannot leave a number standing."""
        is_silent = self._now_s() - self._sampled_at_s > STALL_S
        return STALLED if self._link.state == LIVE and is_silent else self._link.state

    def _waves(self, message: object, session: Session) -> Iterator[Event]:
        if isinstance(message, messages.Samples) and message.data:
            first = message.first_sample
            counts = unpack_counts(message.data, message.channel_count)
            block_uv = counts * float(session.hello["microvolts_per_count"])
            self._signal_s = self._clock.next_place(first + len(block_uv)) / SAMPLE_RATE_HZ
            self._sampled_at_s = self._now_s()
            self._agreement.add_block(first, block_uv)
            shown_uv = self._leads.filtered(first, block_uv, message.unusable_mask)
            place, shown_uv = roughly_retimed(self._clock, first, shown_uv)
            yield {"type": "leads", "first_sample": place, "uv": list(map(_wave, shown_uv.T))}
            if message.lost_samples < len(block_uv):
                start_s = self._clock.next_place(first) / SAMPLE_RATE_HZ
                yield from self._uterus.add(start_s, block_uv, message.unusable_mask)
        elif isinstance(message, messages.Ecg) and message.heart < len(HEART_NAMES):
            ecg_uv = np.frombuffer(message.data, "<i2") * message.microvolts_per_count
            place, shown_uv = roughly_retimed(self._clock, message.first_sample, ecg_uv[:, None])
            yield {
                "type": "ecg",
                "heart": HEART_NAMES[message.heart],
                "first_sample": place,
                "uv": _wave(shown_uv[:, 0]),
            }

    def _take_row(self, row: Beat | Rate) -> Event:
        if isinstance(row, Beat):
            self._agreement.add_beat(row)
            return {"type": "beat", **row._asdict()}
        self._readings.add(row, self._now_s())
        self._watches[row.heart].add(row)
        return {"type": "rate", **row._asdict()}

    def _belt_notices(self, link: LinkState) -> list[Notice]:
        if link.name != "lost" and (robbed := self._link._second_reader):
            return [Notice("link", "belt", robbed)]
        if link != LIVE:
            retrying = " Trying to reconnect." if link.name == "lost" else ""
            return [Notice("link", "belt", link.reason + retrying)]
        if self._error and self._now_s() - self._error[1] < _ERROR_SHOWN_S:
            return [Notice("board_error", "belt", f"The board reports: {self._error[0]}")]
        return []

    def _part_states(self, link: LinkState) -> dict[str, str]:
        return states_of(self._parts) if self._parts and link.name != "lost" else {}

    def _part_facts(self, link: LinkState) -> dict[str, Any]:
        states = self._part_states(link)
        millivolts = self._parts.battery_mv if self._parts and states else 0
        return {
            "battery_v": round(millivolts / 1000, 2) or None,
            "battery": states.get("battery"),
            "card": states.get("card"),
        }

    def _board_facts(self, health: messages.Health | None) -> dict[str, Any]:
        real = None if self._is_emulated else health
        error_percent = round(100 * (1 / self._clock.step - 1), 3) + 0.0  # never -0.0
        return {
            "emulated": self._is_emulated,
            "load_percent": real.load_permille / 10 if real else None,
            "heap_used_bytes": health.heap_used_bytes if health else None,
            "heap_free_bytes": real.heap_free_bytes if real else None,
            "lost_samples": health.lost_samples if health else None,
            "lost_frames": self._link.lost_frames,
            "reconnections": self._link.reconnections,
            "clock_error_percent": error_percent if self._clock.is_measured else None,
        }


def _nominal_clock(session: Session) -> RunClock:
    first_sample = session.hello.get("received_samples", 0)
    return RunClock(first_sample, session.offset_samples + first_sample)


def _not_in(notices: list[Notice], others: list[Notice]) -> list[Notice]:
    """One whose remedy has changed is still the same notice."""
    known = {other._replace(remedy="") for other in others}
    return [notice for notice in notices if notice._replace(remedy="") not in known]


def _wave(samples_uv: np.ndarray) -> list[float] | None:
    return samples_uv.round(1).tolist() if np.isfinite(samples_uv).all() else None
