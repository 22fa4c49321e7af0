"""The kinds of problem. Each keeps the coefficients as given and evaluates points from them."""
