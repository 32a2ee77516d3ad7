"""The ways to train a `PowerNetwork`."""
