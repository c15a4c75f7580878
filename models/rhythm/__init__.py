"""What the heart is doing: the present rhythm, and events with their real start and end."""
