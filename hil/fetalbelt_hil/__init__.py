"""Emulated boards and what tests need around them."""
