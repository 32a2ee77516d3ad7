"""The `fast` solver: gradient ascent on the rates themselves, with no geometric programs."""
