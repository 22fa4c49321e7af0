"""Searches that see a problem only through its values."""
