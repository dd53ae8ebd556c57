"""What the tests of single edges and of single coefficients share."""
