"""Host tools for the fetalbelt fetal heart monitor. A research prototype, not a medical device."""
