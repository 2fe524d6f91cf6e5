# yaml-language-server: $schema=scenario.schema.json
format: 1
description: Twelve moorings track a vessel through acoustic modems, in 32-byte frames, at 30% loss.
algorithm: information
profile: relay
rounds: 400
rate_hz: 0.5
target: {model: constant_velocity_2d, noise_density: 0.002}
clusters: {generate: ring, count: 3, size: 4}
sensors: {generate: one_axis, variance: 25}
loss: {model: bernoulli, probability: 0.3}
radio: {bytes_per_second: 10, packet_bytes: 32, latency: 2}
