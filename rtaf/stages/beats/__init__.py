"""Finds the R peaks in all leads together, and groups the beats by shape.

    channels -> vetting -> candidates -> decision -> shapes -> kinds

docs/beats.md describes the method.
"""

from rtaf.stages.beats.detector import BeatDetector

__all__ = ["BeatDetector"]
