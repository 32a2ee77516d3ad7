"""All of the tasks together: playing them, ranking the policies, and checking a result."""
