"""What all commands share, including those of features: options, and printing."""
