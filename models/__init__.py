"""Features in, findings out."""
