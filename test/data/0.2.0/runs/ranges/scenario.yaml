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
agents:
  a:
    position: [0, 0]
  b:
    position: [10, 0]
  c:
    position: [0, 10]
rounds: 20
sensors: {generate: range, variance: 0.01}
name: ranges
