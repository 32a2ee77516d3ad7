"""Stage 4: store the episodes, in a folder that belongs to one run."""
