"""The readings' standard deviations, estimated from several data sets."""
