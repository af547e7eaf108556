"""``expect``: the mean of a quantity at T, by multilevel Monte Carlo."""
