"""Speed, memory and quality against their targets. Run `make bench` on a quiet machine."""
