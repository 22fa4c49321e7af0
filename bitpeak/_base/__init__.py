"""What every other package stands on: errors, checks, arrays, and the stored form of state."""
