"""Holds messages, through outages and restarts, until the broker has them."""
