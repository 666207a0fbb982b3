"""What every part relies on: time, the heap, faults, the LED and the watchdog."""
