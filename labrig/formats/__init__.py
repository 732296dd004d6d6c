"""Read users' files, and write Touchstone and wave files.

Reading goes through these steps:

1. `entries` lists the files of a folder or zip, each as a `FileEntry`.
2. `placing` gives each file of a slide its offset, from `names` or an `offset_table`.
3. `readers` picks the reader for a file's ending. Each reader returns a `FileTrace`.
4. `pairs` joins A and B wave files, and `measurement` stacks repeats into a `FileMeasurement`.

To read a new format, write its reader and add its ending to `readers._READERS`.
"""
