"""The physics of lines and waveguides. Arrays in, arrays out."""
