"""Dense matrices, the largest eigenvalue, and Newton's method."""
