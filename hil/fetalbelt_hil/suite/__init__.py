"""The parts of the regression suite. Only its options, its files and `board` are public."""
