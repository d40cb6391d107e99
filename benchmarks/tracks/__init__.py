"""Running the tracks' own entries, and publishing their leaderboards."""
