"""From a run or users' files, through arrays, to a result."""
