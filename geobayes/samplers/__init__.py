"""What only one paper's model needs. Each package names its model's source, and each module that of its method."""
