"""Searches for a problem with coefficients and linear constraints. No constraint becomes a term of the objective."""
