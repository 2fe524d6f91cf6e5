format: 1
algorithm: information
profile: relay
rate_hz: 20  # rounds a second

target:
  model: constant_velocity_2d  # the state is x, y, vx, vy
  noise_density: 0.5           # how hard the target manoeuvres, in m^2/s^3

clusters:
  - {name: east, agents: [robot1, robot2, robot3]}
  - {name: west, agents: [robot4, robot5]}

rounds: 400
sensors: {generate: position, variance: 0.25}
loss: {model: bernoulli, probability: 0.3}
