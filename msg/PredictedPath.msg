# Where the motion model expects one track to go.

string id           # As in Track. A scenario's one target is `target`.
string label        # As RViz and the report show it.
PathPoint[] points  # The first is the present estimate.
