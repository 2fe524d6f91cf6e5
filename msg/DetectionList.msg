# Whole detections in the shared frame: one round's from the simulator, or the cues that agents pass on.

uint8 FORMAT=1

uint8 LINEAR=0   # measurement = h·w. With no components it is a scan that saw nothing.
uint8 RANGE=1    # The distance from a place, in metres.
uint8 BEARING=2  # The azimuth from a place, and perhaps the elevation, in radians.

uint8 LISTED=1   # One object of a list, which may not be the target.
uint8 BIASED=2   # It states an error that persists.
uint8 CUE=4      # It tells where to linearise, and is never counted as an observation.

std_msgs/Header header  # The time of a round. frame_id is the shared frame.
uint8 format
bool searching          # The sender has no fix, and asks for cues in every round.

# One entry for each detection.
uint8[] kind
uint8[] flags
uint32[] size           # The components of the measurement.
int64[] before          # Nanoseconds before header.stamp; for a cue, rounds.
string[] source         # The input that it came from; for a cue, agent/input/number.
string[] label          # The target's own id, or empty.

# For each detection in turn: the measurement; its variances; the rows of h, or the place's x, y
# and z; and if BIASED, the covariance of the persistent error, row after row.
float64[] values
