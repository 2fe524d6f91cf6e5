# Where the frame and the clock of an agent with `calibrate` lie in the team's.
# A point p of its frame is R(yaw)·p + (x, y, z) in the team's.

std_msgs/Header header  # The round's time, and the team's frame.
string child_frame_id   # The agent's own frame.
string agent
int64 round
bool has_fix            # Without one, the numbers below are zero.
string waiting_for
uint32 jumps            # How often it has lost a fix.
float64 x
float64 y
float64 z
float64 yaw
float64 delay           # A sighting stamped t was made at t - delay.
float64 range_offset    # By which its ranges are too long.
