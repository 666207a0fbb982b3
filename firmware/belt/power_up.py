"""What cannot wait until the rest of the firmware has loaded."""

from belt.system.heap import Tightly

with Tightly():
    from belt import config
    from belt.adc import ads129x
    from belt.system import led
    from belt.system.faults import Fault


class Loading:
    """Lights the LED for as long as its `with` block lasts. The ADC powers up meanwhile."""

    def __enter__(self) -> None:
        try:
            settings = config.load_settings()
            ads129x.wake(settings)
        except Fault:  # the belt reports it, once it has loaded
            settings = config.default_settings()
        self._led = led.Led(settings["LED_PIN"])
        self._led.show(led.LOADING)

    def __exit__(self, *exception: object) -> None:
        self._led.show(0)  # left on by a failure, it would claim a fetal rate
