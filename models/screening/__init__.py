"""What the screening methods share."""
