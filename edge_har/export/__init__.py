"""edge-har: export."""
