"""The pulsar as the search sees it: the problem, its spins and orbits, the prior weights, and a solution."""
