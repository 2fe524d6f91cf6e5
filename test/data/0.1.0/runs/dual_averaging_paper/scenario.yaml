format: 1
algorithm: dual_averaging
rounds: 6
rate_hz: 20
fusion_period: 2
target: {dimension: 2}
clusters: {generate: random_directed, count: 2, size: 3, probability: 0.5}
sensors:
  generate: random
  rows: 2
  variance:
    uniform: [0.1, 0.4]
loss: {model: bernoulli, probability: 0.3}
step_size: {schedule: inverse_sqrt, initial: 0.1}
constraint: {ball: 10}
name: dual_averaging_paper
profile: paper
