"""Evaluation, statistics, reports and the command lines."""
