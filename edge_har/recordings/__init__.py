"""edge-har: recordings."""
