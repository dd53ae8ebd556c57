"""Tests of single edges and single coefficients."""
