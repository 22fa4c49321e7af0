"""The parts of the particle algorithms `smc` and `cross_entropy`.

They follow Christian Schäfer, "Particle algorithms for optimization on binary spaces", which comments call the paper.
"""
