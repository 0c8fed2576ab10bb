"""The frozen values that every stage shares: systems, problems, results and errors."""
