"""What "exact" solves once messages have settled the rest: small problems made of tables."""
