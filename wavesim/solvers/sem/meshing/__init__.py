"""Where the elements go: the lines that they follow, their sizes, and the rows and columns."""
