# The true targets of a simulation or a recording. Each has only its id and state.

std_msgs/Header header
int64 round
bool scored  # False if the states are interpolated, or the truth is not known.
Track[] targets
