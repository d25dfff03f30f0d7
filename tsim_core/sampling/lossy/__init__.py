"""Quick ways to sample a circuit with loss or leakage, around the tableau that runs any shot.

sampler      chooses the way
fates        finds the departures that change nothing, and those that are sure to be discarded
departures   draws the shots in which some qubit leaves
"""
