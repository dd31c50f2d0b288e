"""The figures and the claims of the paper, for paper_figures.py."""
