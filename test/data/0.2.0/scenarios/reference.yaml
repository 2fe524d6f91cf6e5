
format: 1
name: reference         # in reports; the default is the file's name
description: Five robots track a target through loss, outliers and outages.

algorithm: information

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
  model: constant_velocity_2d
  noise_density: 0.5    # of the white noise that drives the highest derivative; the default is 1
  prior_variance: [100, 100, 1, 1]  # at round 0, about a zero mean; a number stands for all
  initial: [0, 0, 1, 0.5]           # the simulated state at round 0; drawn if absent




clusters:
  - name: east
    designated: a0      # talks to the server; the default is the first agent
    agents: [a0, a1, a2]  # ASCII letters, digits and underscores, with no digit first
    links: [[a0, a1], [a1, a2], [a2, a0], [a0, a2]]  # one-way: [sender, receiver]
  - name: west
    agents: [a3, a4]
    links: [[a3, a4], [a4, a3]]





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







sensors: {generate: position, variance: 0.25}



outliers: {probability: 0.02, size: 20}

step_size: {schedule: inverse_sqrt, initial: 0.05}
constraint: {ball: 100}  # the set that holds the estimates; unconstrained if absent



loss: {model: bernoulli, probability: 0.3}











faults:
  - {agent_down: a1, from: 100, until: 150}
  - {server_down: true, from: 180, until: 200}
  - {cluster_cut_off: west, from: 240, until: 260}
  - {link_down: [a0, a2], from: 300}  # for good


