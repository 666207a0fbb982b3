"""When to search. A search is dear, so it is spread over steps, and rests after it fails."""

from belt.signal.core.history import History
from belt.signal.core.timeline import FINAL, NOW, OLDEST, STEP_TICKS

FIRST_SEARCH_STEPS = 4  # of signal: enough of her beats for a template
MATERNAL_PAUSE_STEPS = 3  # between searches for her, so that each sees mostly new signal
WARY_SEARCHES = 8  # for a mother who was steady. After so many, she has changed
QUICK_ROUNDS = 3  # of refining a guess at once: more of them gain nothing from the same signal
MOST_ROUNDS = 9  # for a guess that keeps coming close. The later ones reach over 20 s more
ROUND_PAUSE_STEPS = 3  # between those, so that each sees new signal
SETTLING_STEPS = 5  # a new template improves by itself
# A step of searching costs two of following. It is paid off by this many steps, searching or not.
SEARCH_DEBT_STEPS = 3
TWIN_SEARCH_DEBT_STEPS = 6  # following the other twin leaves less to spare
MOST_DEBT_STEPS = 12  # lets the first few searches follow each other at once
WEAK_PAUSE_STEPS = 15  # when there is a fetus, and a search could only find a better one


class Schedule:
    def __init__(self, history: History) -> None:
        self._history = history
        self.wary_searches = 0  # left, in which only a very clear heart may take her place
        self.fetal_failures = 0
        self.has_guess = False  # at a fetus
        self._rounds = 0  # of refining it, so far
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
            self.wary_searches = WARY_SEARCHES
        elif not self._maternal_pause and self._history.end == NOW:
            self._maternal_pause = 1 if self.is_starting() else MATERNAL_PAUSE_STEPS
            self.wary_searches = max(0, self.wary_searches - 1)
            self._doubts_mother, self._has_searched = False, True
        return self._has_searched

    def mother_found(self, is_new: bool) -> None:
        self._maternal_pause = MATERNAL_PAUSE_STEPS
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
            self.has_guess = False
        is_busy = self._has_searched or self.starts_canceller()
        if is_busy or self._fetal_pause or not (is_any_weak and is_mother_steady):
            return False
        # A search in a burst of noise seldom succeeds, so its turn is saved for a quiet time.
        most_debt = 0 if is_burst else MOST_DEBT_STEPS
        if self._search_debt > most_debt and not (self.has_guess or self.is_starting()):
            return False
        self._search_debt += TWIN_SEARCH_DEBT_STEPS if has_fetus else SEARCH_DEBT_STEPS
        return True

    def guess_made(self) -> None:
        self.has_guess, self._rounds = True, 0

    def late_rounds(self) -> int:
        """How often the guess has come close again, in new signal."""
        return max(0, self._rounds - QUICK_ROUNDS)

    def round_failed(
        self, has_fetus: bool, is_promising: bool = False, is_close: bool = False
    ) -> None:
        self._rounds += 1
        if is_promising and self._rounds < QUICK_ROUNDS:
            return
        if is_close and self._rounds < MOST_ROUNDS:
            self._fetal_pause = ROUND_PAUSE_STEPS
        else:
            self.has_guess = False
            self.fetal_failures += 1
            if has_fetus and not self.is_starting():
                self._fetal_pause = WEAK_PAUSE_STEPS

    def fetus_found(self, are_all_found: bool) -> None:
        self.has_guess, self.fetal_failures, self._search_debt = False, 0, 0
        self._fetal_pause = SETTLING_STEPS if are_all_found else 0

    def fetus_lost(self) -> None:
        self._fetal_pause = 0

    def reports_fetuses(self, is_any_weak: bool) -> bool:
        """The first seconds wait for a clear fetus for as long as the history holds them."""
        can_wait = self._history.start >= OLDEST + STEP_TICKS and self._history.end > FINAL
        return not (is_any_weak and can_wait)
