"""What can refute a claim."""
