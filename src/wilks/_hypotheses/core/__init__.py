"""What every question shares: the table of procedures, the choice among them, and the result."""
