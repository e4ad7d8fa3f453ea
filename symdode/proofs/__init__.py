"""The prover, and the identities on which the schemes rest."""
