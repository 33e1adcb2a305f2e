"""A plant as equations: balances, the relations within a stream, and a study's formulas."""
