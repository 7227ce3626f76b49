"""edge-har: compress."""
