"""What a sum of components is: its form, its constraints and its formulas."""
