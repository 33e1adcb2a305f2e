"""What the page asks about the open study. The answers come from flowbal's public functions."""
