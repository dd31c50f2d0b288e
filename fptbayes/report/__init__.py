"""Saved results, figures and the HTML report."""
