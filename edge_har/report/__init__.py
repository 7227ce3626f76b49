"""edge-har: report."""
