"""What a problem is: symbols, parsing, distributions and the equation itself."""
