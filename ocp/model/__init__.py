"""The problem as the user states it, and the compiled functions that every method uses."""
