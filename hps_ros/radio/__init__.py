"""The team key, and the carriers of relay's bytes. It needs no ROS."""
