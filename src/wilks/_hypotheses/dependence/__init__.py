"""Dependence between blocks of columns."""
