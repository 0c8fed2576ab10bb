"""From requirements to a cheapest placement: set multi-cover, with rows added as repeated eigenvalues need them."""
