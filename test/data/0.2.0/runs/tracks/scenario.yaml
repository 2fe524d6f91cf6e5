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
agents:
  a:
    position: [0, 0]
  b:
    position: [10, 0]
  c:
    position: [0, 10]
rounds: 15
tracks: {}
target: {model: constant_velocity_2d, noise_density: 0.1}
crowd:
  count: 2
  area: [8, 8]
  speed: 1
detectors: {variance: 0.02}
name: tracks
