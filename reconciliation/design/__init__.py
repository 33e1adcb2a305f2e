"""Precision, risks and plans: what readings would give, judged at an expected state."""
