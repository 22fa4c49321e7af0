"""The contract between a run and a search, and the tables of points that both use."""
