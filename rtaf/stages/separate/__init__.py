"""Takes the leads' residuals, and gives one more channel: the separated atrial source.

focus -> separator
"""

from rtaf.stages.separate.separator import Separator

__all__ = ["Separator"]
