"""Scores beats, runs and episodes against annotations, after ANSI/AAMI EC57."""
