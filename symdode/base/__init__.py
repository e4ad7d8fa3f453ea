"""What every layer needs, and no mathematics."""
