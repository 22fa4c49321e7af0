"""The HTTP API, the web page and the server commands."""
