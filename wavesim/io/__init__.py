"""Files: run and model files, SEG-Y, tables and run folders."""
