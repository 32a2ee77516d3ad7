"""Anything that can be evaluated, and how it is made to play as it was trained."""
