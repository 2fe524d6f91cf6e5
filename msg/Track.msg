# One of several targets.

string id             # The same on every agent: its detections' own id, or a number.
float64[] state       # The position comes first, then the velocity if the model has one.
float64[] covariance  # The upper triangle, row by row.
uint32 seen_by        # How many agents have seen it lately.
