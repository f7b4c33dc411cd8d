"""Where to put sensors: scenarios → scoring → solvers, and the proofs, studies and design on top of them."""
