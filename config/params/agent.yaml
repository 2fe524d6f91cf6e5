# Every parameter of one robot's agent. Copy this file, and change the inputs to match your
# detectors. docs/robots.md shows it in use, and docs/inputs.md has the details.
#
# What the whole team must agree on (the algorithm, the motion model, the shared frame, the rate)
# is in the scenario, not here. Parameters are read once, when the agent is configured, but for
# `cluster`, `gate` and an input's `variance`, which `ros2 param set` can change at any time.

/**:  # Any node. To keep a team in one file, write /robot1/**, /robot2/** and so on.
  ros__parameters:

    # ---- The agent and its team ----

    # agent.launch.py sets the next three from its arguments. Under `ros2 run`, set them here.

    # The team's scenario: a file, or the name of a bundled one. Required.
    # scenario: /etc/fleet/team.yaml

    # Changes to it, as for `hps run --set`. Every node of the team needs the same ones.
    # overrides: [rate_hz=10, gate=4]

    # The robot's name. Default: the last part of the node's namespace.
    # agent: robot1

    # Under profile: relay, the cluster to be in. With it, the scenario need not list this robot.
    # It can be changed while the agent runs. Default: the cluster that lists the robot.
    # cluster: east

    # In consensus under relay: the value of a robot that the scenario does not list.
    # value: [1.0, 2.0]

    # Under relay, with a static target: keep the map in this file, and resume with it.
    # {agent} stands for the robot's name. docs/maps.md has the details.
    # map_file: /var/lib/fleet/{agent}.map

    # Save it this often, in seconds, if it has changed.
    # map_period: 2.0

    # The namespace of what the team shares. Default: the one above the node's own.
    # team: /red

    # Configure and activate at once. Turn it off to leave that to a lifecycle manager.
    autostart: true

    # Follow /clock, as from a simulator or `ros2 bag play --clock`.
    # use_sim_time: true

    # Under relay: reject what is this many standard deviations off. 0 for no gate.
    # Default: the scenario's `gate`.
    # gate: 4.0

    # ---- Warnings ----

    # Report target_lost after this many seconds with no news of a moving target.
    lost_after: 3.0

    # Report it too while the position's sigma is above this many metres. Default: 0, no limit.
    # max_sigma: 0.5

    # Under relay: report a robot, a cluster or a server that has gone for this many seconds.
    # forget_after: 5.0
    # Under relay: keep each message within one datagram. false saves CPU where none is ever lost.
    # split_messages: true

    # With a `radio` in the scenario, these replace its keys for this robot. See docs/radio.md.
    # radio.carrier: udp,serial
    # radio.port: 47400
    # radio.peers: ["192.0.2.255:47400"]
    # radio.device: /dev/ttyUSB0
    # radio.baud: 57600
    # radio.key_file: /etc/fleet/team.key

    # ---- For experiments ----

    # Drop received running sums as the scenario's `loss` says.
    # Default: false if the scenario's observations are live, else true.
    # inject_loss: false

    # Stay idle until an observation or a neighbour is heard, so that a team starts together.
    wait_for_start: false

    # With wait_for_start: tell the simulator that we are ready only once a recorder listens.
    wait_for_recorder: false

    # Advance when a round is complete, not by the clock. Every node of the team must agree.
    # lockstep: false

    # ---- Inputs ----

    # Names of your choice, each with a section below. The agent also listens for
    # hps_ros/Observation on `observations`, whatever is listed here.
    inputs: [camera, radar]

    # Seconds of silence after which /diagnostics reports an input. 0 allows any silence.
    # Default: 5, or 10 rounds if that is longer.
    input_timeout: 5.0

    camera:
      # observation           hps_ros/Observation; takes only `type`, `topic` and `timeout`
      # point                 geometry_msgs/PointStamped
      # pose                  geometry_msgs/PoseStamped
      # pose_with_covariance  geometry_msgs/PoseWithCovarianceStamped
      # odometry              nav_msgs/Odometry
      # range_bearing         hps_ros/RangeBearing
      # pose_array            geometry_msgs/PoseArray, a list of objects
      # detection_3d_array    vision_msgs/Detection3DArray, where that package is installed
      # detection_2d_array    vision_msgs/Detection2DArray, whose results have positions
      # range                 sensor_msgs/Range
      # bearing               geometry_msgs/Vector3Stamped, the direction to the target
      # gps                   sensor_msgs/NavSatFix of the target; the scenario needs a `datum`
      type: point

      # Relative to the agent's namespace unless it starts with /. Default: the input's name.
      topic: camera/target

      # input_timeout for this input alone. Give 0 if it publishes only when it sees something.
      timeout: 5.0

      # The variance of each coordinate, in m², for a message with no covariance or one that is
      # all zeros or -1. `point` and `pose` need it, and so does `bearing`, in rad².
      # Default: 0, which rejects such messages.
      variance: 0.04

      # Multiplies each variance, the messages' own too. `hps tune` finds it.
      variance_scale: 1.0

      # Under relay: the standard deviation of an error that does not average out, in metres or,
      # for `bearing`, radians. It lowers the input's weight, and stays in the covariance.
      bias: 0.0

      # For `range`: the true range is range_scale * reading + range_offset.
      range_scale: 1.0
      range_offset: 0.0

      # The index of the target's x in the state, when the state is a map of several landmarks.
      offset: 0

      # Also observe the linear twist. Needs `type: odometry`, and a state with a velocity.
      use_velocity: false

      # With tracks, a Detection3D's id names its track. Turn it off if each robot numbers its own.
      use_ids: true

      # The id of the one target that the input is about, such as a UWB tag's. Default: none.
      id: ""

      # For vision_msgs: detections with a lower score, or of other classes, are left out.
      min_score: 0.0
      classes: [""]

      # Take every position of all zeros as a reading, and none as "nothing seen".
      keep_zeros: false

      # Of the messages: m, cm or mm, and for `range_bearing` rad or deg. The parameters stay in
      # metres and radians. Default: "", which is m and rad, unless the readings rule those out.
      unit: ""
      angle_unit: ""

      # The robot's own pose, which places sightings that are not in the shared frame.
      # Default: "", which leaves that to tf2.
      pose_topic: localization/odometry

      # The message on pose_topic: odometry (the default), pose or pose_with_covariance.
      pose_type: odometry

      # pose_topic is silent while the robot stands still. Default: true if its name has amcl in it.
      hold_pose: false

      # Under relay, the pose's covariance counts as a bias. Turn it off if it means nothing.
      use_pose_covariance: true

      # Where the sensor's frame sits on the body of pose_topic: x, y, z in metres, then roll,
      # pitch and yaw in radians. Give all six a decimal point: ROS refuses a mixed list.
      # Leave it out if the sightings are in the body's frame, or if tf2 knows the mount.
      mount: [0.2, 0.0, 0.5, 0.0, 0.0, 0.0]

      # In place of pose_topic and mount: the pose in the shared frame of a sensor that stands still.
      # place: [4.0, -3.0, 2.0, 0.0, 0.0, 1.57]

    # The least that an input needs. It listens on `radar`, and takes its frames from tf2.
    radar:
      type: range_bearing

    # Listen to /tf and /tf_static, where tf2_ros is installed. Turn it off to save the CPU that
    # a busy /tf costs, if no input needs it.
    use_tf: true

    # ---- Outputs ----

    # nav_msgs/Odometry on `odometry`, and geometry_msgs/PoseWithCovarianceStamped on `pose`.
    # They exist only when the scenario names a motion model.
    publish_odometry: true
    publish_pose: true

    # Markers for RViz, on the topic `markers` that the team shares.
    publish_markers: true

    # Broadcast target_frame on /tf. Needs tf2_msgs.
    publish_tf: false

    # The child frame of `odometry` and of /tf. Default: <the agent's namespace>/target.
    # Only one agent may broadcast any one frame.
    # target_frame: target

    # ---- Acting on the estimate; see docs/navigation.md ----

    # hps_ros/PredictedPathArray on `predicted_paths`: how far ahead, and in what steps, in seconds.
    publish_paths: true
    path_seconds: 3.0
    path_step: 0.5

    # Point clouds for a costmap, on `track_obstacles` and `track_clearing`. Lengths are in metres.
    publish_obstacles: true
    obstacle_radius: 0.3      # of a target's body
    obstacle_margin: 1.0      # the most that its uncertainty adds
    obstacle_range: 8.0       # from the robot
    obstacle_height: 2.0      # of a target in three dimensions, above or below the robot
    costmap_resolution: 0.05  # of the finest costmap

    # The conditions under which no cloud is sent, so that Nav2 waits.
    withhold_obstacles_on: [isolated, no_scans, too_few_watchers, calibrating, misaligned,
                            fix_in_doubt, may_be_dragged, sensors_disagree]

    # The track that is the robot itself is not marked: one within this radius, or with this id.
    robot_radius: 0.4
    robot_id: ""

    # The robot's own pose, as for an input. Default: the first input's, or else robot_frame in tf2.
    robot_pose_topic: ""
    robot_pose_type: odometry
    # robot_hold_pose: false
    robot_frame: base_link

    # ---- Quality of service ----

    # Inputs are best-effort, which matches either kind of publisher. Outputs are reliable.
    # Name the topic in full, as it is after remapping.
    # qos_overrides:
    #   /robot1/camera/target:
    #     subscription:
    #       reliability: reliable  # or best_effort
    #       durability: volatile   # or transient_local
    #       history: keep_last     # or keep_all
    #       depth: 20
    #   /robot1/odometry:
    #     publisher:
    #       reliability: best_effort
