"""Confidence intervals, and ensembles and convergence studies that stream and scale out."""
