"""How far a plant may be from its matrices before a design fails."""
