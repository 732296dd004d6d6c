"""Analyse a slide from a user's own files, which labrig did not measure."""

from labrig.analysis.files.analyse import analyse_files, file_names, sort_files, with_terms
from labrig.analysis.files.recipe import with_recipe

__all__ = ["analyse_files", "file_names", "sort_files", "with_recipe", "with_terms"]
