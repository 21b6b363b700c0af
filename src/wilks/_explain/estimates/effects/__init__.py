"""Effect sizes, free of what noise adds, and their intervals."""
