"""The values of EXP_VAL. Nothing here is loaded or compiled until they are asked for.

history      every result and every product of EXP_VAL, pulled back to |0...0>
conditions   the rotations and results that one value depends on
formulas     that value as a sign times a ratio of an engine's probabilities
plans        a plan whose further outputs name each shot's values
table        the memo from those names to values
sampler      chooses between that plan and the tableau engine
call         rows and values
"""

from tsim_core.expectations.call import ValuedCall
from tsim_core.expectations.sampler import ExpectationSampler

__all__ = ["ExpectationSampler", "ValuedCall"]
