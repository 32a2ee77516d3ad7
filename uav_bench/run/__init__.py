"""Stage 3: play the episodes, in this process, on other cores or on a cluster."""
