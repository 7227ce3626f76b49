"""Scripts that regenerate every published figure."""
