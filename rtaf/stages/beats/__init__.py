"""Takes the ECG, and gives its beats, their shapes, and whether they can be trusted.

    channels -> edges -> vetting -> candidates -> looks -> decision -> shapes -> kinds
             -> recovery -> quality

docs/beats.md describes the method.
"""

from rtaf.stages.beats.detector import BeatDetector
from rtaf.stages.beats.given import GivenKinds
from rtaf.stages.beats.quality import Quality

__all__ = ["BeatDetector", "GivenKinds", "Quality"]
