# yaml-language-server: $schema=scenario.schema.json
#
# Every key of a scenario. Only format, algorithm and target are always required.
# A line that starts with "#>" is an alternative to the keys above it.
# File names are relative to this file.

format: 1
name: reference         # in reports; the default is the file's name
description: Five robots track a target through loss, outliers and outages.

# consensus:          the mean of the agents' initial values
# dual_averaging:     a state that stays still, by gradient steps
# projected_gradient: a state that moves by known dynamics, by gradient steps
# information:        any linear target, with a covariance and no step size
# An algorithm ignores the keys that it does not use.
algorithm: information

# relay:  running sums passed on by origin, for information and consensus; links may come and go
# robust: push-sum that survives faults, for clusters too large for relay; the default
# paper:  the first three algorithms exactly as published
profile: robust

seed: 0                 # every random draw follows from it
rounds: 400             # with a recording, the default is its length
rate_hz: 20             # rounds a second; the default is 20
fusion_period: 2        # rounds between fusions; auto is B times the largest diameter, or 1 in relay
frame: map              # the shared coordinate frame

link_timeout: auto      # rounds of silence after which a link counts as down; auto is 40 or more
max_skew: 10            # rounds by which a neighbour's message may be early or late
horizon: 20             # rounds by which an observation may be early or late
gate: 4                 # information rejects rows this many standard deviations out; off if absent
exclude_faulty: false   # relay: leave out a sensor that keeps disagreeing with the rest

target:
  # constant_position, constant_velocity or constant_acceleration, each with _2d or _3d.
  # The state is the positions, then the velocities, then the accelerations.
  model: constant_velocity_2d
  noise_density: 0.5    # of the white noise that drives the highest derivative; the default is 1
  prior_variance: [100, 100, 1, 1]  # at round 0, about a zero mean; a number stands for all
  initial: [0, 0, 1, 0.5]           # the simulated state at round 0; drawn if absent

# Under relay, a target that turns. The state is x, y, vx, vy and the rate of turn in rad/s.
#> profile: relay
#> algorithm: information
#> target: {model: coordinated_turn_2d, noise_density: 0.05, turn_noise_density: 0.01}
#> agents: {}

# Any linear model: w[t] = dynamics * w[t-1] + noise. Each matrix is for one round. It may also be
# a list, which is its diagonal, or a number, which multiplies the identity.
#> target:
#>   dimension: 4
#>   dynamics: [[1, 0, 0.05, 0], [0, 1, 0, 0.05], [0, 0, 0.99, 0], [0, 0, 0, 0.99]]
#>   process_noise: [0, 0, 0.02, 0.02]
#>   axes: 2            # says that the state starts with x and y, for position sensors and RViz

# Several targets, each of which moves as `target` says. These are the defaults.
#> tracks:
#>   min_agents: 1        # a track is shown while this many agents have seen it lately
#>   confirm_after: 0.2   # the least seconds from its first detection until it is shown
#>   hide_after: 0.3      # the seconds that count as lately
#>   drop_after: 2        # the seconds for which a lost track can be found again under its id
#>   merge_distance: 0.3  # the metres by which two sensors may differ, beyond their noise
#>   max_speed: 10        # of a target that has just appeared, in metres a second
#>   max_tracks: 500
#>   max_detections: 500  # in one scan
#> profile: relay
#> algorithm: information

# In a cluster, every agent must be able to reach every other, and no link joins two clusters.
# relay has neither rule, and there a cluster without links means that anyone may hear anyone.
# Live robots under relay need no clusters at all: each names its own.
clusters:
  - name: east
    designated: a0      # talks to the server; the default is the first agent
    agents: [a0, a1, a2]  # ASCII letters, digits and underscores, with no digit first
    links: [[a0, a1], [a1, a2], [a2, a0], [a0, a2]]  # one-way: [sender, receiver]
  - name: west
    agents: [a3, a4]
    links: [[a3, a4], [a4, a3]]

# Generated from the seed, with agents a0, a1, ... and clusters c0, c1, ... Each cluster lies in a
# square that is `spacing` metres wide; radius is a fraction of that width.
#> clusters: {generate: ring, count: 2, size: 6}

#> clusters: {generate: complete, count: 2, size: 6}

#> clusters: {generate: random_directed, count: 2, size: 6, probability: 0.3}

#> clusters: {generate: random_geometric, count: 2, size: 6, radius: 0.5, spacing: 100}

agents:
  a0:
    initial: [0, 0, 0, 0]  # its value in consensus, or its first guess in projected_gradient
    position: [0, 0, -5]   # metres, z optional; acoustic loss needs one for every agent
    sensor:                # simulated each round: y = h * w + noise, for each row of h
      h: [[1, 0, 0, 0], [0, 0, 1, 0]]
      variance: [0.25, 0.01]  # of each row, or one number for all
  a1: {position: [40, 0]}
  a2: {position: [20, 30]}
  a3: {position: [200, 0]}
  a4: {position: [240, 20]}

# A sensor by name: range, bearing or gps.
#> agents: {a0: {sensor: {measures: gps, variance: 2.25}}}

# Under relay, an agent finds its own frame, its clock, or a ranging anchor's position. `frame` names
# its frame. `true_frame` plays its readings in a frame that it is not told. `calibration` is a start.
#> profile: relay
#> algorithm: information
#> calibration: {file: calibration.csv}
#> agents:
#>   a0:
#>     calibrate: [frame, clock]
#>     frame: a0/map
#>     true_frame:
#>       {x: 5, y: 2, z: 0, yaw_deg: 30, delay: 0.3, range_offset: 0, drift: [0.01, 0], yaw_drift_deg: 0.05,
#>        jumps: [{round: 200, x: 1, y: 0, z: 0, yaw_deg: 5, delay: 0}]}

# Agents that move, by rows of time,agent,x,y,z. One that has no rows keeps its position.
#> paths: {file: paths.csv}

# Smooth paths from the seed, for the agents that have no position. With roam each crosses the whole
# area, and with patrol each cluster keeps to a patch of it. Metres, and metres a second.
#> paths: {generate: patrol, area: [60, 40], speed: 1}

# A link delivers nothing past this many metres. Within them, the loss model applies.
#> radio_range: 100

# Simulated sensors see the target within this many metres only.
#> sensing_range: 100

# With tracks, simulated targets cross an area, and each agent's detector lists those in its view.
#> crowd: {count: 8, area: [30, 20], centre: [20, 10], speed: 1.2}  # metres, and metres a second
#> detectors:
#>   measures: position          # position_velocity, range or bearing; or a list, by agent
#>   variance: 0.04              # of each coordinate, range or angle; or a list, by agent
#>   velocity_variance: 0.04     # with position_velocity
#>   bias: 0                     # as for sensors, with bias_time
#>   bias_time: 30
#>   rate_hz: 10                 # scans a second; by default, one a round
#>   field_of_view_deg: 120      # sensing_range sets its depth
#>   headings_deg: {a0: 45}      # from the x axis, or from the direction of travel; 0 by default
#>   detection_probability: 0.9
#>   clutter: 0.5                # the mean number of false detections in a scan
#>   ids: false                  # whether detections carry their targets' ids
#> tracks: {}
#> profile: relay
#> algorithm: information

# Simulated sensors for the agents that have none of their own.
# identity: every component        position: every position
# one_axis: one axis a cluster     random:   Gaussian rows, with no cluster seeing the whole state
# range, bearing: from where the agent is          gps: a receiver on the target
sensors: {generate: position, variance: 0.25}

#> sensors: {generate: random, rows: 2, variance: {uniform: [0.1, 0.4]}}

# Readings that also drift by a stated standard deviation, with a time constant in seconds.
#> algorithm: information
#> profile: relay
#> sensors: {generate: position, variance: 0.25, bias: 0.5, bias_time: 30}
#> agents: {a0: {sensor: {measures: gps, bias: 2}}}

# This share of the simulated rows gets an error with this standard deviation.
outliers: {probability: 0.02, size: 20}

# For dual_averaging and projected_gradient. The schedule is constant, inverse_sqrt or inverse.
step_size: {schedule: inverse_sqrt, initial: 0.05}
constraint: {ball: 100}  # the set that holds the estimates; unconstrained if absent

#> constraint: {box: [-100, 100]}

#> constraint: {box: {lower: [-100, -100, -5, -5], upper: [100, 100, 5, 5]}}

# Injected on the links within clusters. The default is {model: none}.
loss: {model: bernoulli, probability: 0.3}

# Each link delivers at least once in every `window` rounds, as in the paper.
#> loss: {model: bounded_geometric, window: 5}

# The dropped messages, as rows of round,sender,receiver.
#> loss: {model: trace, file: drops.csv}

# Under water: agents send at Poisson times, and packets that overlap at a receiver are lost.
#> loss:
#>   model: acoustic
#>   packet_duration: 0.005   # seconds
#>   send_rate: 10            # packets a second, for each agent
#>   sound_speed: 1500        # metres a second
#>   interference_range: 150  # metres; unlimited if absent

# The chance of losing each report to the server, and each answer. The default is 0.
#> server_loss: 0.3

# Without observations, the target and the sensors are simulated.
# Rows of time,agent,y,variance,h0,h1,... Times are seconds, Unix times or ISO 8601 dates.
#> observations:
#>   file: observations.csv
#>   start: 2026-03-01T12:00:00Z  # the time in the files at which the run starts

# Or rows of time,agent and then x,y[,z], or latitude,longitude, or range, or bearing[,elevation].
#> observations:
#>   file: ranges.csv
#>   variance: 0.01            # for a file without that column
#>   bias: 0                   # the standard deviation of an error that does not average out
#>   sensors:                  # single agents' noise, over the file's. hps tune writes these
#>     a0: {variance: 0.02, bias: 0}
#>     a1: {variance_scale: 4} # multiplies each row's own
#>   range_scale: 0.98         # the true range is range_scale · reading + range_offset
#>   range_offset: -0.12
#>   unit: mm                  # of the file's lengths: m, cm or mm
#>   angle_unit: rad           # of its bearings: rad or deg
#>   id: tag1                  # the one target whose rows are read
#>   use_ids: true             # the column id names the targets
#>   min_score: 0.5            # by the column score
#>   classes: [person]         # by the column class
#>   keep_zeros: false         # a position of all zeros is always a reading

# The origin of the shared frame, for GPS fixes. Its x axis is `yaw` radians from east.
#> datum: {latitude: 47.3977, longitude: 8.5456, altitude: 488, yaw: 0}

# Real sensors, on each robot's own topics.
#> observations: {live: true}

# A rosbag2 recording.
#> observations:
#>   bag: field_test
#>   pass: 1                   # which pass to read, if its time jumps back
#>   inputs:
#>     - agent: a0
#>       topic: /a0/detections
#>       variance: 0.04        # for messages that carry none
#>       variance_scale: 1     # multiplies each variance, the messages' own too
#>       pose_topic: /a0/pose  # the robot's pose, for sightings in its own frame
#>       mount: [0.2, 0, 0.5, 0, 0, 0]  # the sensor on the robot: x, y, z, roll, pitch, yaw
#>       tf_namespace: /a0     # whose tf and tf_static to use; by default the topic's
#>       offset: 0             # the index of the target's x in the state
#>       use_ids: true         # with tracks, a Detection3D's id names its track
#>       min_score: 0.5        # detections with a lower score are left out
#>       classes: [person]     # and so are those of other classes
#>       keep_zeros: false     # a position of all zeros is always a reading
#>       unit: m               # of the messages' lengths: m, cm or mm
#>       angle_unit: rad       # of a RangeBearing's bearing: rad or deg
#>       hold_pose: false      # pose_topic is silent while the robot stands still, as AMCL's is
#>       use_velocity: false   # also take the velocity from Odometry
#>       use_pose_covariance: true  # under relay, the pose's covariance counts as a bias
#>     - agent: a1
#>       topic: /a1/uwb        # sensor_msgs/Range
#>       id: tag1              # the one target that the input is about
#>       place: [40, 0, 2, 0, 0, 0]  # a sensor that stands still, in the shared frame
#>       range_scale: 0.98
#>       range_offset: -0.12
#>       bias: 0               # the standard deviation of an error that does not average out

# Rows of time,w0,w1,... to score the run against. One row is a constant. With tracks, add id.
#> truth: {file: truth.csv}

# Or a path from TUM, EuRoC, `ros2 topic echo --csv` or PlotJuggler, whose file may have several topics.
#> truth: {file: plotjuggler.csv, topic: /mocap/pose, unit: m}

# Outages in hps sim, from the round `from` up to, not including, the round `until`.
faults:
  - {agent_down: a1, from: 100, until: 150}
  - {server_down: true, from: 180, until: 200}
  - {cluster_cut_off: west, from: 240, until: 260}
  - {link_down: [a0, a2], from: 300}  # for good

# Under relay: one robot joins late, one leaves, and one visits another cluster.
#> faults:
#>   - {agent_down: a2, until: 50}
#>   - {agent_down: a4, from: 300}
#>   - {agent_moves: a1, to: west, from: 100, until: 200}

# Faulty sensors, in hps run too. A list moves the target as the sensor sees it; a number is added
# to each reading. A drift is in each second.
#> faults:
#>   - {sensor: a1, offset: [2, 0], from: 100, until: 250}
#>   - {sensor: a2, drift: 0.1}
#>   - {sensor: a4, stuck: true, from: 300}

# A radio, under relay: a budget of bytes, and what carries them. See docs/radio.md.
#> profile: relay
#> algorithm: information
#> radio:
#>   bytes_per_second: 400     # the most that each agent and server sends
#>   packet_bytes: 233
#>   latency: 0.1              # seconds
#>   carrier: [udp, serial]    # or dds, the default, or topics
#>   port: 47400
#>   peers: ["192.0.2.255:47400"]
#>   device: /dev/ttyUSB0
#>   baud: 57600
#>   key_file: team.key        # from hps key
