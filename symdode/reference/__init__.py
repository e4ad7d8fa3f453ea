"""True solutions, which share no discretisation with the schemes."""
