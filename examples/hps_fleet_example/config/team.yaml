format: 1
algorithm: information
profile: relay
rate_hz: 20
target: {model: constant_velocity_2d, noise_density: 0.5}
observations: {live: true}
