"""Tables as people save them, and what their columns mean."""
