"""Watches a belt live, and records it. See docs/monitor.md."""

from fetalbelt.monitor.demo_signal import demo_record
from fetalbelt.monitor.notices import RateLimits
from fetalbelt.monitor.watching import Monitor

__all__ = ["Monitor", "RateLimits", "demo_record"]
