format: 1
algorithm: information
profile: relay
rate_hz: 10
clusters:
- name: east
  agents: [a, b]
- name: west
  agents: [c]
loss: {model: bernoulli, probability: 0.3}
target:
  model: constant_velocity_2d
  noise_density: 0.1
  initial: [3, 4, 1, 0]
rounds: 12
paths:
  generate: patrol
  area: [10, 10]
  speed: 2
radio_range: 30
sensors: {generate: position, variance: 0.04}
name: moving
