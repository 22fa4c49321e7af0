"""The commands of the server. They join the command line through entry points."""
