"""Finding the constraints that were flattened into a matrix as penalties, and searching the problem behind it.

Nothing here needs to be right: points are mapped back and valued on the user's matrix, and the plain search goes on.
"""
