"""The words for alarms, findings and times, shared by the terminal, pages and reports."""
