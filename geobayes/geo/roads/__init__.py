"""Road networks: reading them, placing points on them, and searching them."""
