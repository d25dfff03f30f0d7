"""Errors against the ideal, for an observable that is random but biased without noise.

The rate is (1 - E / E0) / 2, where E is the mean of ±1 over kept shots and E0, the *bias*, is the
same without noise. A shot adds its own mean and not its bit.

    leans     a shot's mean of ±1, from the engines' probabilities
    bias      E0
    scoring   joins them, for drawn shots and for groups in bulk
"""

from tsim_core.counting.ideal.scoring import Ideal
from tsim_core.counting.score_sums import ScoreSums

__all__ = ["Ideal", "ScoreSums"]
