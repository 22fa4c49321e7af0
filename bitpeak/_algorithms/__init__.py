"""The searches: a registry, and one package for each kind of work."""
