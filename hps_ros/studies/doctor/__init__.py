"""`hps doctor`: what is wrong with a running team, from what its nodes report. No ROS."""
