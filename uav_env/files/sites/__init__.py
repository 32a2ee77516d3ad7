"""Lists of sites and sectors, as layouts in metres."""
