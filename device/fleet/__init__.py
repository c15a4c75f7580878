"""What those who follow many monitors know of each: the ward and the notifier."""
