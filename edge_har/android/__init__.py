"""edge-har: android."""
