"""The chi-square study, and the same analysis of runs that exist."""
