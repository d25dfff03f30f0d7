"""Rare failures through a decoder, by walking populations of failing shots to where they are rare.

layout      lists the faults, with the detectors that they share and those that are hidden
regions     groups the faults that fail apart from the others
levels      gives the odds on the way from raised noise to the circuit's own
moves       proposes changes to a shot's faults
attempts    draws shots that pass the checks
decisions   makes a shot's decisions, and proposes changes to those
answers     remembers what the decoder said of each syndrome
model       joins them with the decoder, which gives a shot its score and its gap
plain       counts ordinary shots, for the share that is kept and for common failures
founders    draws the first failing shots
heat        finds where failures lie, to steer the moves there
start       finds the least noise at which failures are common
population  moves, reweights and resamples failing shots, one stage at a time
ladder      chooses the stages in a pilot run, so that the later populations are unbiased
routes      chooses between counting and splitting, for each scale
example     shrinks a failing shot
jobs        runs some independent populations, in any process
pooling     turns their results into a rate, an interval and a diagnosis
evidence    adds the hidden failures, and divides by the share that is kept
estimator   runs jobs until the answer is good enough
"""
