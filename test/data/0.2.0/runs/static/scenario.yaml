format: 1
algorithm: information
profile: relay
rate_hz: 10
clusters:
- name: east
  agents: [a, b]
- name: west
  agents: [c]
loss: {model: bernoulli, probability: 0.3}
rounds: 6
target: {dimension: 2, prior_variance: 10}
sensors: {generate: identity, variance: 0.2}
name: static
