"""Our own stores, and the one schema of their variables."""
