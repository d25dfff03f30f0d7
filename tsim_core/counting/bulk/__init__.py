"""Accounting for shots in bulk, exactly, without drawing most of them.

Shots that have had the same faults so far travel as one group with a size. Each random event
splits a group by a binomial draw, so the work follows the number of groups, not of shots.

    selection   rewrites frames so that postselection is a test of single bits
    order       lists the faults by the first check that they fire
    search      splits the shots by their faults, keeping those that pass the checks
    decisions   splits those by the engines' decisions, along `paths`
    late_faults sets aside those that only a decoder sees
    sampler     joins these steps; `schedule` decides when they beat drawing every shot
"""
