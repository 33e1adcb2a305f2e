"""The account of a table's rows, kept as running sums, in memory that doesn't grow with it.

It serves any method and any length of table, and takes each period's errors as new. Where that
falls short, `reconciliation.accounts` gives the account instead. A test holds the two together.
"""
