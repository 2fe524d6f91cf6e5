# yaml-language-server: $schema=scenario.schema.json
format: 1
description: Six direction finders in two clusters track three targets that carry no ids, at 30% loss.
algorithm: information
profile: relay
rounds: 400
rate_hz: 20
tracks: {}
target: {model: constant_velocity_2d, noise_density: 0.1}
clusters:
  - {name: west, agents: [west_a, west_b, west_c]}
  - {name: east, agents: [east_a, east_b, east_c]}
agents:
  west_a: {position: [-7, -12]}
  west_b: {position: [-7, 12]}
  west_c: {position: [-16, 0]}
  east_a: {position: [7, -12]}
  east_b: {position: [7, 12]}
  east_c: {position: [16, 0]}
crowd: {count: 3, area: [24, 16], speed: 0.8}
detectors: {measures: bearing, variance: 0.0001, rate_hz: 10, detection_probability: 0.95, clutter: 0.1}
loss: {model: bernoulli, probability: 0.3}
