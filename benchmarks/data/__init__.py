"""Where the public benchmark files come from, and their known optima."""
