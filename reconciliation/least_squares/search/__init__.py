"""The iterative search, for assays (flow × assay is bilinear), bounds and formulas."""
