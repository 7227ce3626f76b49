"""edge-har: bench."""
