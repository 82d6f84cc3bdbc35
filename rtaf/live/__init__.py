"""Runs live streams: a `Bed` for each, a `Ward` of them all, and the service manager's watchdog."""
