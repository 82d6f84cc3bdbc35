"""The parts of tools/fit_rhythm.py."""
