"""Giving each link one block of adjacent segments, as LTE's single-carrier uplink needs."""
