"""Policies for the environment, made of the solvers and of LTE's power control."""
