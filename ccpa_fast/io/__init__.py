"""Files: scenarios, channels, curves and results."""
