"""Random test problems, and comparisons of algorithms on them."""
