# A predicted state, in the form of Track.

float64 ahead         # Seconds after the header's stamp.
float64[] state
float64[] covariance  # The upper triangle, row by row. Only from `information`.
