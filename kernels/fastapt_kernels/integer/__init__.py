"""Counting turns: folding and averaging observations, integer least squares, and the evidence for a count.

A count is the whole turns at each TOA or point. A point is the average of a cluster of TOAs whose relative counts are
settled, and the contrasts are the differences among those TOAs. The parameters u are the corrections to the rough
model, in which the phase is linear. A caller that counts in parts of a turn, such as half turns, scales the phases and
their errors first, and a "turn" here is then one such part.
"""
