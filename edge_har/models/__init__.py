"""edge-har: models."""
