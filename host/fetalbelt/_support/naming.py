"""How the page, reports and exports name things."""

HEART_TITLES = {"mother": "Mother", "fetus1": "Fetus 1", "fetus2": "Fetus 2"}
FETUS_TITLES = {heart: title for heart, title in HEART_TITLES.items() if heart != "mother"}
USUAL_FETAL_BPM = (110.0, 160.0)  # FIGO 2015's normal baseline; shaded on a CTG
# Why there is no uterine activity to show, by its status.
NO_ACTIVITY_TEXTS = {
    "high_passed": "The leads were high-passed, and cannot hold the uterus's signal.",
    "too_little_signal": "There is too little undisturbed signal for uterine activity.",
    "no_samples": "Uterine activity needs raw samples, and there are none.",
    "no_tocogram": "The trace has no tocogram.",
}


def clock_text(time_s: float) -> str:
    """A time from the start of a recording, as h:mm:ss."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
