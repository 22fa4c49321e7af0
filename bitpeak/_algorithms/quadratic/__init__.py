"""Compiled searches on Qubo and Ising problems."""
