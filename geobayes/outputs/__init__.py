"""The output folder: its files and layers, its record, and what later verbs reuse from it."""
