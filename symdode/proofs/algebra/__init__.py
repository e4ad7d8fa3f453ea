"""What can prove a claim."""
