"""mpmath: precision, quadrature, evaluation, dense algebra, the schemes and their solutions."""
