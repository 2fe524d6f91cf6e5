# yaml-language-server: $schema=scenario.schema.json
format: 1
description: Three of four cameras find their own frames, and one its clock, from the people that they see.
algorithm: information
profile: relay
rounds: 400
rate_hz: 20
tracks: {}
target: {model: constant_velocity_2d, noise_density: 0.1}
clusters:
  - {name: hall, agents: [door, window, stairs, trolley]}
# `door` defines the team's frame and time. The others are not told their `true_frame`.
agents:
  window:
    calibrate: [frame]
    true_frame: {x: 12, y: -3, yaw_deg: 90}
  stairs:
    calibrate: [frame, clock]
    true_frame: {x: -8, y: 20, yaw_deg: -140, delay: 0.3}
  trolley:
    calibrate: [frame]
    true_frame: {x: 3, y: 4, yaw_deg: 20, drift: [0.01, 0], jumps: [{round: 220, x: 1.5}]}
crowd: {count: 5, area: [12, 9], speed: 1.4}
detectors: {variance: 0.01, rate_hz: 10, detection_probability: 0.9, clutter: 0.3}
loss: {model: bernoulli, probability: 0.3}
