"""Tables and the transactions on them."""
