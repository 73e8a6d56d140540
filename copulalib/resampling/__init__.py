"""Fit a model again and again: to part of its rows, or to replicates of them."""
