format: 1
algorithm: consensus
rounds: 6
rate_hz: 20
fusion_period: 2
target: {dimension: 2}
clusters: {generate: random_directed, count: 2, size: 3, probability: 0.5}
loss: {model: bounded_geometric, window: 2}
name: consensus_robust
profile: robust
