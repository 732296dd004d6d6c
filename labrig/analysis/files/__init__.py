"""Analyse a slide from a user's own files, which labrig did not measure."""

from labrig.analysis.files.analyse import analyse_files, with_terms
from labrig.analysis.files.recipe import with_recipe
from labrig.analysis.files.sorting import file_names, sort_files

__all__ = ["analyse_files", "file_names", "sort_files", "with_recipe", "with_terms"]
