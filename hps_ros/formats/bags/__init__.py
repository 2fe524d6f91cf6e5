"""rosbag2 recordings. Needs rosbags, but no ROS."""
