"""Time and error beside the peers, PyDDM and kramers, on one problem in one run."""
