format: 1
description: Twelve robots patrol three patches and track a target, in and out of radio range, at 30% loss.
algorithm: information
profile: relay
rounds: 400
rate_hz: 20
target:
  model: constant_velocity_2d
  noise_density: 0.1
  initial: [-14, -8, 1.2, 1]
clusters: {generate: complete, count: 3, size: 4}
paths: {generate: patrol, area: [50, 40], speed: 2}
radio_range: 14
sensing_range: 16
sensors: {generate: position, variance: 0.25}
loss: {model: bernoulli, probability: 0.3}
