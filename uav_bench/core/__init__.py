"""The data that the stages of scoring pass to each other."""
