format: 1
description: Six cameras in two clusters track people who cross a hall, with misses, clutter and 30% loss.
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
  west_a: {position: [-7, -6]}
  west_b: {position: [-7, 6]}
  west_c: {position: [-12.5, 0]}
  east_a: {position: [7, -6]}
  east_b: {position: [7, 6]}
  east_c: {position: [12.5, 0]}
sensing_range: 10
crowd: {count: 8, area: [22, 9], speed: 1.4}
detectors:
  variance: 0.02
  rate_hz: 10
  field_of_view_deg: 170
  headings_deg: {west_a: 90, west_b: -90, west_c: 0, east_a: 90, east_b: -90, east_c: 180}
  detection_probability: 0.9
  clutter: 0.3
loss: {model: bernoulli, probability: 0.3}
