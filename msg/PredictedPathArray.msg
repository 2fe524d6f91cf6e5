# The predicted paths of the tracks that one agent shows.

std_msgs/Header header  # The round's time, and the frame of the agent's estimate.
string agent
string[] conditions     # Those that hold for the agent, as on /diagnostics.
PredictedPath[] paths
