"""What the sums mean: the estimators, the information form and the gate."""
