"""Proving an optimum: enumeration when the problem is small, else branch and bound on its linearization."""
