"""An interpreter of the MATLAB that model and data files use. It runs no program and writes no file."""
