"""The state directory, and small files that are kept without holding up the live thread."""
