"""When to search. A search is dear, so it is spread over steps, and rests after it fails."""

from belt.signal.core.history import History
from belt.signal.core.timeline import FINAL, NOW, OLDEST, STEP_TICKS

FIRST_SEARCH_STEPS = 4  # of signal: enough of her beats for a template
MATERNAL_PAUSE_STEPS = 3  # between searches for her, so that each sees mostly new signal
MOST_ROUNDS = 3  # of refining a guess: one that has not passed by then seldom does
SETTLING_STEPS = 5  # a new template improves by itself
# A step of searching costs two of following. It is paid off by this many steps, searching or not.
SEARCH_DEBT_STEPS = 3
TWIN_SEARCH_DEBT_STEPS = 6  # following the other twin leaves less to spare
MOST_DEBT_STEPS = 14  # lets the first few searches follow each other at once
WEAK_PAUSE_STEPS = 15  # when there is a fetus, and a search could only find a better one


class Schedule:
    def __init__(self, history: History) -> None:
        self._history = history
        self.maternal_failures = 0
        self.fetal_failures = 0
        self.rounds_left = 0  # of refining a guess at a fetus
        self._maternal_pause = FIRST_SEARCH_STEPS
        self._fetal_pause = 0
        self._search_debt = 0
        self._doubts_mother = False
        self._has_searched = False  # in this step, which then has room for no other search
        self._steps_with_mother = -1  # since she was found anew; -1 until she is

    def advance(self) -> None:
        self._maternal_pause = max(0, self._maternal_pause - 1)
        self._fetal_pause = max(0, self._fetal_pause - 1)
        self._search_debt = max(0, self._search_debt - 1)
        self._has_searched = False
        if 0 <= self._steps_with_mother < 2:
            self._steps_with_mother += 1

    def is_starting(self) -> bool:
        """While the history still holds the run's first beats, no search rests."""
        return self._history.start > OLDEST

    def seeks_mother(self, is_steady: bool) -> bool:
        if is_steady and not self._doubts_mother:
            self.maternal_failures = 0
        elif not self._maternal_pause and self._history.end == NOW:
            self._maternal_pause = 1 if self.is_starting() else MATERNAL_PAUSE_STEPS
            self.maternal_failures += 1
            self._doubts_mother, self._has_searched = False, True
        return self._has_searched

    def mother_found(self, is_new: bool) -> None:
        self._maternal_pause, self.maternal_failures = MATERNAL_PAUSE_STEPS, 0
        if is_new:
            self._steps_with_mother = 0

    def cancels_mother(self) -> bool:
        """Finding her and starting to cancel her take a step each, so that neither is long."""
        return self._steps_with_mother > 0

    def starts_canceller(self) -> bool:
        return self._steps_with_mother == 1

    def doubt_mother(self) -> None:
        """Search again, although the heart being followed is steady: it may be the fetus."""
        self._doubts_mother = True

    def seeks_fetus(
        self, is_any_weak: bool, is_mother_steady: bool, is_burst: bool, has_fetus: bool
    ) -> bool:
        if not is_any_weak:
            self.rounds_left = 0
        is_busy = self._has_searched or self.starts_canceller()
        if is_busy or self._fetal_pause or not (is_any_weak and is_mother_steady):
            return False
        # A search in a burst of noise seldom succeeds, so its turn is saved for a quiet time.
        most_debt = 0 if is_burst else MOST_DEBT_STEPS
        if self._search_debt > most_debt and not (self.rounds_left or self.is_starting()):
            return False
        self._search_debt += TWIN_SEARCH_DEBT_STEPS if has_fetus else SEARCH_DEBT_STEPS
        return True

    def guess_made(self) -> None:
        self.rounds_left = MOST_ROUNDS

    def round_failed(self, is_promising: bool, has_fetus: bool) -> None:
        self.rounds_left = max(0, self.rounds_left - 1) if is_promising else 0
        if not self.rounds_left:
            self.fetal_failures += 1
            if has_fetus and not self.is_starting():
                self._fetal_pause = WEAK_PAUSE_STEPS

    def fetus_found(self, are_all_found: bool) -> None:
        self.rounds_left = self.fetal_failures = self._search_debt = 0
        self._fetal_pause = SETTLING_STEPS if are_all_found else 0

    def fetus_lost(self) -> None:
        self._fetal_pause = 0

    def reports_fetuses(self, is_any_weak: bool) -> bool:
        """The first seconds wait for a clear fetus for as long as the history holds them."""
        can_wait = self._history.start >= OLDEST + STEP_TICKS and self._history.end > FINAL
        return not (is_any_weak and can_wait)
