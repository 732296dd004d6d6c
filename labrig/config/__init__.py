"""Recipe, bench and kit files, read into frozen, typed values in SI units."""
