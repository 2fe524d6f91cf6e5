# yaml-language-server: $schema=scenario.schema.json
format: 1
description: Eight UWB anchors in two clusters track five tags from ranges with ids, at 30% loss.
algorithm: information
profile: relay
rounds: 400
rate_hz: 20
tracks: {}
target: {model: constant_velocity_2d, noise_density: 0.1}
clusters:
  - {name: west, agents: [west_a, west_b, west_c, west_d]}
  - {name: east, agents: [east_a, east_b, east_c, east_d]}
# The anchors hang 2.5 m above the plane in which the tags move.
agents:
  west_a: {position: [-13, -8, 2.5]}
  west_b: {position: [-13, 8, 2.5]}
  west_c: {position: [-4, -9, 2.5]}
  west_d: {position: [-4, 9, 2.5]}
  east_a: {position: [13, -8, 2.5]}
  east_b: {position: [13, 8, 2.5]}
  east_c: {position: [4, -9, 2.5]}
  east_d: {position: [4, 9, 2.5]}
crowd: {count: 5, area: [24, 14], speed: 0.8}
detectors: {measures: range, ids: true, variance: 0.01, rate_hz: 10, detection_probability: 0.95}
loss: {model: bernoulli, probability: 0.3}
