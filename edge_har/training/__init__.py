"""edge-har: training."""
