"""Scores the board or a method on whole data sets."""
