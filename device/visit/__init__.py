"""A screening visit: the listens at four spots, and the one verdict that they give."""
