"""Channel gains: one reader and writer for each type of file, and what settles unit and axes."""
