"""Loads and runs what training wrote."""
