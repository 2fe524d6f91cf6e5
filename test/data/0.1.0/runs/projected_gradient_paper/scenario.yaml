format: 1
algorithm: projected_gradient
profile: paper
rounds: 6
rate_hz: 20
fusion_period: 2
target: {dimension: 2, dynamics: 0.99}
clusters: {generate: random_directed, count: 2, size: 3, probability: 0.5}
sensors:
  generate: identity
  variance:
    uniform: [0, 0.4]
step_size: {schedule: inverse, initial: 0.1}
constraint: {ball: 5}
loss: {model: bernoulli, probability: 0.3}
name: projected_gradient_paper
