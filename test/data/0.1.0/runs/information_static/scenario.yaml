format: 1
algorithm: information
rounds: 6
rate_hz: 20
fusion_period: 2
target: {dimension: 2, prior_variance: 10}
clusters: {generate: random_geometric, count: 2, size: 3, radius: 0.6}
sensors:
  generate: random
  rows: 2
  variance:
    uniform: [0.1, 0.4]
loss: {model: bernoulli, probability: 0.3}
name: information_static
