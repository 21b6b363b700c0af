"""How many common factors the variables have."""
