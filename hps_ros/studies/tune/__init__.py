"""`hps tune`: fits a scenario's noise settings to its recording."""
