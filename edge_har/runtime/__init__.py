"""edge-har: runtime."""
