format: 1
algorithm: information
rounds: 6
rate_hz: 20
fusion_period: 2
target: {model: constant_velocity_2d, noise_density: 0.5, prior_variance: 1}
clusters: {generate: random_directed, count: 2, size: 3, probability: 0.5}
sensors: {generate: one_axis, variance: 0.25}
loss: {model: bernoulli, probability: 0.3}
name: information_tracking
gate: 4
faults:
- {agent_down: a1, from: 3, until: 5}
