"""What `tools/fit_beats.py` fits the beat detector to."""
