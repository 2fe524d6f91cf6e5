format: 1
algorithm: information
rate_hz: 10
fusion_period: 2
target: {model: constant_position_2d, noise_density: 0.5, prior_variance: 100}
clusters:
  - {name: east, agents: [robot1, robot2], links: [[robot1, robot2], [robot2, robot1]]}
  - {name: west, agents: [robot3]}
observations: {file: observations.csv}
truth: {file: truth.csv}
loss: {model: trace, file: drops.csv}
