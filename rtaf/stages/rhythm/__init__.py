"""Takes the beats and the spectrum's peaks, and gives the rhythm and its episodes.

    intervals -> model, pwaves, atria -> evidence -> episodes -> gate

docs/rhythm.md explains the method.
"""

from rtaf.stages.rhythm.gate import RhythmGate
from rtaf.stages.rhythm.given import GivenEpisodes
from rtaf.stages.rhythm.hindsight import smoothed
from rtaf.stages.rhythm.reasons import Explanation, explained

__all__ = ["Explanation", "GivenEpisodes", "RhythmGate", "explained", "smoothed"]
