"""Plays records through the monitor, and checks what it says."""
