"""Stage 5: work out the statistics, the scores and their intervals."""
