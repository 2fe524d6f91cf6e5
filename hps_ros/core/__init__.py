"""The maths, on arrays with a leading agent axis: no ROS, files or clocks."""
