"""The fetal stage: the residual in; graded beats out."""

from belt.signal import confidence
from belt.signal.core import shape
from belt.signal.core.beats import NAT
from belt.signal.core.history import History
from belt.signal.core.jade import jade
from belt.signal.core.timeline import OLDEST, SAMPLE_TICKS, SETTLED, ticks
from belt.signal.core.timing import share_near
from belt.signal.fetus import rhythm
from belt.signal.fetus.features import heart_features
from belt.signal.fetus.hidden import hidden_beat
from belt.signal.fetus.search import FetalBlock
from belt.signal.fetus.template import FETAL_HALF_SAMPLES, RUN_UP_TICKS
from belt.signal.fetus.track import Fetus
from belt.signal.fetus.twins import Fetuses
from belt.signal.front.whitening import Segment
from belt.signal.mother.detector import FETAL_PERIOD_TICKS
from belt.signal.mother.search import ADULT_HALF_SAMPLES
from belt.signal.mother.stage import MaternalStage

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

RECENT_START = SETTLED - ticks(6)  # outlasts a movement
CLEAR_SUPPORT = 25 * NAT  # since then. With less, a search may find a better template
# Searches take turns: how many lobes the QRS has; whether all directions are tried, for a heart
# that is too faint for JADE; and at which rates.
_faint = 2, True, (rhythm.STEADY,)
_turns = (
    (2, False, (rhythm.UNSTEADY, rhythm.UNSTEADY_SLOW)),
    _faint,
    (3, False, (rhythm.STEADY, rhythm.UNSTEADY_SLOW)),
    _faint,
    (2, False, (rhythm.UNSTEADY, rhythm.STEADY_SLOW)),
    (3, True, (rhythm.STEADY,)),
)
# A search runs up a debt, in millions of instructions. Each step pays some off.
SEARCH_COST, ROUND_COST, FOLLOWING_COST, STEP_PAYMENT = 20, 14, 3, 10
MOST_DEBT = 70  # lets the first few searches follow each other at once
ROUND_EVIDENCE = 5 * NAT  # a guess that gains less in each of three rounds is not worth more time
LEAST_HER_HEIGHT_RATIO = -2.3  # a logarithm: no fetus is ten times as tall as its mother
# The model's log odds of a fetal heart. The fit's weights set where even odds lie.
ACCEPT_LOG_ODDS = 0.5  # at even odds, a minute of noise or of another adult sometimes passes
NARROW_LOG_ODDS = 2.0  # a faint track's vary by about so much from step to step
# Added for noise: at start-up, when it has had few tries; and until a guess has seen new signal.
FIRST_LOG_ODDS, FITTED_LOG_ODDS = -2.0, 1.5
CONFIRM_LOG_ODDS = -3.0  # a guess with less is seldom accepted later, and holds up the next search
REJECT_LOG_ODDS = -6.5  # a heart in a burst of noise still has more
REJECT_CLEAR_LOG_ODDS = -1.5  # clear beats leave no such excuse


class FetalStage(Fetuses):
    """Follows each known fetus, and searches while one is faint or missing."""

    def __init__(
        self, history: History, mother: MaternalStage, count: int, show: "Callable"
    ) -> None:
        super().__init__(history, count)
        self.guess: Fetus | None = None  # a search's, until it is accepted
        self.searches_out_of_memory = 0
        self._mother, self._show = mother, show
        self._sought = self.all[0]
        self._guess_count = self._debt = 0
        self._is_paired = False  # a fetus has been followed beside a heart that was plainly hers

    def advance(self) -> None:
        for fetus in self.all + [self.guess] if self.guess else self.all:
            fetus.advance()
        # Following a fetus leaves less time to spare.
        self._debt = max(0, self._debt - STEP_PAYMENT // (1 + 2 * len(self.reported())))

    def detect(self, segments: list[Segment]) -> None:
        """Update each fetus's beats and qualities."""
        self.follow(segments)
        if self.reported() and not self._is_paired:
            self._is_paired = not self._mother.detector.may_be_a_fetus()
        self._is_paired &= self._mother.acquisition.is_reported()
        for fetus in self.known():
            if self._history.leads_changed:
                fetus.acquisition.handle("changed")
            # The features are dear, and those of a clear heart change slowly.
            if fetus.acquisition.state != "following" or fetus.acquisition.steps % 4 == 0:
                self._judge(fetus, fetus)
            if not _is_clear(fetus):
                fetus.acquisition.handle("faint")
        try:
            self._search(segments)
        except MemoryError:  # a search needs the most memory, and can be tried again
            self.searches_out_of_memory += 1
            self.guess = None
        for fetus in self.all:
            if fetus.acquisition.is_reported():
                fetus.learn(self.residual_for(fetus), segments, self.reported_beats(fetus))
            if fetus.acquisition.is_reported() and not self._is_in_doubt(fetus):
                confidence.grade(fetus.beats, False, self._show, fetus.tracker.lead, fetus.log_odds)
            else:
                confidence.withhold(fetus.beats)

    def wanted(self) -> list[Fetus]:
        """For a search: the missing ones, or else the faint ones."""
        faint = [fetus for fetus in self.all if fetus.acquisition.state == "coasting"]
        return [fetus for fetus in self.all if not fetus.acquisition.is_reported()] or faint

    def _judge(self, fetus: Fetus, place: Fetus) -> None:
        """Give its acquisition the model's verdict. `place` is the fetus that it stands for."""
        twin = self.reported_beats(place)
        lacks_twin = len(self.all) > 1 and not twin
        features = heart_features(fetus, self._mother.detector, twin, lacks_twin)
        self._show("heart_features", features, fetus, twin)
        prior = FITTED_LOG_ODDS * (fetus.acquisition.state == "refining")
        prior = FIRST_LOG_ODDS if self._history.start > OLDEST else prior
        log_odds, mother_log_odds = confidence.heart_log_odds(features, prior)
        # Among many verdicts on noise one is good by chance, so a narrow one needs a second.
        is_confirmed = fetus.acquisition.steps > 1 and fetus.log_odds > 0
        is_heart = log_odds > ACCEPT_LOG_ODDS + (0 if is_confirmed else NARROW_LOG_ODDS)
        fetus.log_odds = log_odds
        period, is_clear = fetus.beats.period(), _is_clear(fetus)
        least = REJECT_CLEAR_LOG_ODDS if is_clear and fetus is place else REJECT_LOG_ODDS
        if log_odds < (CONFIRM_LOG_ODDS if fetus.acquisition.state == "confirming" else least):
            fetus.acquisition.handle("rejected")
        elif is_heart and self._mother.vouches_for(period):
            is_remains = fetus is not place and self._may_be_remains(fetus, twin)
            if not is_remains and shape.height_uv(fetus.template.qrs) > shape.FAINTEST_UV:
                fetus.acquisition.handle("accepted")
        # A heart that was hers beside a fetus stays hers, however the two rates cross later.
        may_be_hers = is_clear and (fetus is place or not self._is_paired)
        if may_be_hers and mother_log_odds > 0 and features.height_ratio > LEAST_HER_HEIGHT_RATIO:
            self._mother.take(fetus.template.around_r_peak(ADULT_HALF_SAMPLES), period)
            fetus.acquisition.handle("rejected")

    def _is_in_doubt(self, fetus: Fetus) -> bool:
        least = REJECT_CLEAR_LOG_ODDS if _is_clear(fetus) else 0  # faint beats may be noise
        if fetus.log_odds < least or self._has_her_rhythm(fetus):
            return True
        # What was taken for her may have been noise. A heart that was found slow is then hers.
        period = fetus.first_periods[0]
        may_be_hers = period >= FETAL_PERIOD_TICKS and not self._mother.vouches_for(period)
        return may_be_hers or fetus.may_be_taken_over(RECENT_START)

    def _has_her_rhythm(self, fetus: Fetus) -> bool:
        """A fetus may keep step with her, but hardly at her own rate."""
        if not fetus.is_in_step():
            return False
        period = fetus.beats.period()
        return abs(period - self._mother.detector.beats.period()) < period // 8

    def _may_be_remains(self, guess: Fetus, twin: list[int]) -> bool:
        """Of a cancelled heart."""
        on_twin = share_near(guess.beats.heard(), twin, 2 * FETAL_HALF_SAMPLES * SAMPLE_TICKS)
        return on_twin > 0.5 or (guess.is_in_step() if twin else self._has_her_rhythm(guess))

    def _search(self, segments: list[Segment]) -> None:
        """One step: a guess, a round of refining that, or following it."""
        wanted, is_starting = self.wanted(), self._history.start > OLDEST
        if not wanted:
            self.guess = None
            return
        guess = self.guess = self.guess or Fetus(self._history.channel_count)
        # Beside a known fetus there is less time, and its own earlier beats must not make a guess.
        is_brief = self.reported() and not is_starting
        searched = [s for s in segments if s.start >= RECENT_START or not is_brief]
        state = guess.acquisition.state
        if self._mother.is_busy and state != "confirming":
            guess.acquisition.handle("rejected")
            return
        if state == "searching":
            if self._mother.is_steady() and (self._debt <= MOST_DEBT or is_starting):
                self._sought = wanted[self._guess_count % len(wanted)]
                self._make_guess(guess, searched)
            return
        sought, residual = self._sought, self.residual_for(self._sought)
        if state == "refining":
            guess.relearn(residual, searched)
            self._debt += ROUND_COST
            if self._restore_hidden_beats(guess):
                return
        else:
            guess.weigh(residual, segments[-2:])
            guess.follow(min(SETTLED, residual.end))
            guess.learn(residual, segments)
            self._debt += FOLLOWING_COST
        rounds = min(guess.acquisition.steps, 3) if state == "refining" else 3
        if guess.evidence() < rounds * ROUND_EVIDENCE:
            guess.acquisition.handle("rejected")
            return
        self._judge(guess, sought)
        if guess.acquisition.is_reported():
            own, old = (one.beats.support(RECENT_START, SETTLED) for one in (guess, sought))
            if not sought.acquisition.is_reported() or own > old + 10 * NAT:
                self.adopt(guess, sought)
                self._guess_count = self._debt = 0
            self.guess = None

    def _make_guess(self, guess: Fetus, segments: list[Segment]) -> None:
        residual, hers = self.residual_for(self._sought), self._mother.detector.beats
        lobes, is_blind, rates = _turns[self._guess_count % len(_turns)]
        block = FetalBlock(residual, segments, hers.all(), lobes)
        self._guess_count += 1
        if is_blind:
            axes = rhythm.all_axes(residual.channel_count)
        else:
            axes = jade(block, residual.channel_count)
            self._show("fetal_sources", block, axes)
        self._debt += SEARCH_COST
        guess.template.forget()
        guess.beats.replace_from(0, rhythm.first_guess(block, axes, rates))
        if guess.beats.count:
            guess.acquisition.handle("found")

    def _restore_hidden_beats(self, guess: Fetus) -> bool:
        canceller, hers = self._mother.canceller, self._mother.detector.beats
        hidden = hidden_beat(guess, hers.all(), canceller.mean_beat)
        if hidden:
            offset, change = hidden
            canceller.mean_beat += change
            for position in hers.all():
                self._history.subtract(-guess.template.qrs, position + offset - RUN_UP_TICKS)
            guess.expect_period(hers.period() // 2)
            guess.acquisition.handle("found")
        return bool(hidden)


def _is_clear(fetus: Fetus) -> bool:
    return fetus.beats.support(RECENT_START, SETTLED) >= CLEAR_SUPPORT
