# The tracks that one agent shows, oldest first.

std_msgs/Header header  # The round's time, and the shared frame.
string agent
int64 round
Track[] tracks
