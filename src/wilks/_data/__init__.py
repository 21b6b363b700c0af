"""Checks, names and designs, and the reduction of rows to a triangular factor or a Gram matrix."""
