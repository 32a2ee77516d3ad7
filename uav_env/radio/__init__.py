"""The radio network: where things are, what they radiate, and what arrives."""
