"""LP and MPS files, in the dialects of the tools that write them."""
