"""Which processes to start, for `hps run` and the files in launch/ alike.

Only `arguments`, `settings`, `single` and `team` need launch and launch_ros.
"""
