"""Tables of numbers, whose layout, clock and columns no format lays down."""
