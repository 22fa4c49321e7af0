"""The one run loop, for the library and the workers alike: budget, cache, best solutions and history."""
