"""Learning the bounds of a model from healthy data (Adrot, Ragot and Flaus 2004)."""
