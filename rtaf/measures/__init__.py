"""The f-waves of each lead, in the terms of papers on cardioversion and ablation.

residuals -> windows (with waves) -> table
"""

from rtaf.measures.residuals import residual
from rtaf.measures.table import measure

__all__ = ["measure", "residual"]
