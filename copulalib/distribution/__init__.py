"""A copula with margins, which answers questions in the units of the data."""
