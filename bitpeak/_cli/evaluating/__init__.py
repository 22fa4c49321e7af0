"""Running a user's command or function in other processes, for `tune` and `objective`."""
