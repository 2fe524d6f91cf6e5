format: 1
algorithm: information  # or consensus, dual_averaging, projected_gradient
rate_hz: 20             # rounds a second
rounds: 400
fusion_period: 2        # rounds between exchanges with the server

target:
  model: constant_velocity_2d  # the state is x, y, vx, vy
  noise_density: 0.5           # how hard the target manoeuvres, in m^2/s^3
  prior_variance: 100          # how far from zero it may start, squared; remove it for UTM

# Links are one-way: [sender, receiver]. In a cluster, every agent must be able to reach every
# other. No link joins two clusters; their designated agents talk to the server instead.
clusters:
  - name: east
    designated: robot1
    agents: [robot1, robot2, robot3]
    links: [[robot1, robot2], [robot2, robot3], [robot3, robot1]]
  - name: west
    designated: robot4
    agents: [robot4, robot5]
    links: [[robot4, robot5], [robot5, robot4]]

# Simulated sensors and loss. On real robots, remove both.
sensors: {generate: position, variance: 0.25}
loss: {model: bernoulli, probability: 0.3}

# For real data, uncomment one of these, and remove `rounds`.
# observations: {live: true}              # each robot's own topics
# observations: {file: observations.csv}  # a sighting at (3, 4) is two rows:
#     time,agent,y,variance,h0,h1,h2,h3
#     0.05,robot1,3,0.25,1,0,0,0
#     0.05,robot1,4,0.25,0,1,0,0
# truth: {file: truth.csv}                # optional, to score a file: columns time,w0,w1
