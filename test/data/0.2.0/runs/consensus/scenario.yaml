format: 1
algorithm: consensus
profile: relay
rate_hz: 10
clusters:
- name: east
  agents: [a, b]
- name: west
  agents: [c]
loss: {model: bernoulli, probability: 0.3}
rounds: 6
target: {dimension: 1}
name: consensus
