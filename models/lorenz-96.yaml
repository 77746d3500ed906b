# Lorenz's (1996) forty variables on a circle, by Euler's method. Use --filter extended-kalman.
params: {F: 8, sigma: 0.5, noise: 1}
clock: {start: 0, max_step: 0.01}     # simulate it with --every 0.05
initial: |
  for (i in 1:40) x[i] ~ normal(2, 3)
transition: |
  for (i in 1:40) {
    flow = (x[i % 40 + 1, t-1] - x[(i + 37) % 40 + 1, t-1]) * x[(i + 38) % 40 + 1, t-1]
    x[i] ~ normal(x[i, t-1] + (flow - x[i, t-1] + F) * dt, sigma * sqrt(dt))
  }
observation: y ~ normal(x, noise)
