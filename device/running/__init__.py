"""Keeps a monitor running: one session for each patient, through commands and failures."""
