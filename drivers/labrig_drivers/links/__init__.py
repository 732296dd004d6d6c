"""The VISA and serial links that drivers share."""
