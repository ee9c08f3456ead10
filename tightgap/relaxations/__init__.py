"""LP, surrogate and Lagrangian relaxations, the bundle method, and their oracles."""
