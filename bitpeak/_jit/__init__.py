"""Compiled loops, and what it takes to compile, cache and run them."""
