"""The regression suite that `pytest hil` runs. Only its options and files are public."""
