"""What the instruments reveal: observability, redundancy, and the audit that reports them."""
