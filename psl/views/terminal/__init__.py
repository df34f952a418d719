"""Trees, progress and results in the terminal."""
