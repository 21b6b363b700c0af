"""Studentised quadratic forms in the rows: their features, their cleaning, their variance and their tails."""
