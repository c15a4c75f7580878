"""A person's corrections of a Holter: how they are made, kept and read back."""
