"""edge-har: datasets."""
