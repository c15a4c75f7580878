"""Tells people of high alarms and of beds that have fallen silent."""
