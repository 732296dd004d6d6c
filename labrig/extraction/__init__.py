"""The sliding-network method (Hatab et al., 2023). Arrays in, arrays out."""
