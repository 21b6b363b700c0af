"""How many dimensions are real: directions are chosen on some rows, and judged on the others."""
