format: 1
algorithm: consensus
rounds: 4
rate_hz: 20
fusion_period: 2
target: {dimension: 1}
clusters: {generate: ring, count: 2, size: 2}
loss: {model: bernoulli, probability: 0.3}
name: consensus
