"""The compiled steps of crossfit that no model changes: standardizing, the labels, and the z-score."""
