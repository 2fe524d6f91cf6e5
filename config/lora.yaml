# yaml-language-server: $schema=scenario.schema.json
format: 1
description: Six trackers follow a slow vehicle over LoRa, at a kilobit a second each, with 20% loss.
algorithm: information
profile: relay
rounds: 400
rate_hz: 2
target: {model: constant_velocity_2d, noise_density: 0.02}
clusters: {generate: complete, count: 1, size: 6}
sensors: {generate: position, variance: 4}
loss: {model: bernoulli, probability: 0.2}
radio: {bytes_per_second: 125, packet_bytes: 233, latency: 0.5}
