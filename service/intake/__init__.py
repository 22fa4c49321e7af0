"""From the bytes of a request to checked values, refusing what is too large before memory is spent."""
