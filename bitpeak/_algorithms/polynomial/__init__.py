"""Compiled searches on polynomials of any order, which keep every flip's gain up to date."""
