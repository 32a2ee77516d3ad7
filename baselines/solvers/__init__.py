"""Power-control solvers. They see arrays, and know nothing of environments."""
