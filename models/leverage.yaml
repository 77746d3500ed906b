# Stochastic volatility with leverage: a fall in the price raises the next day's volatility.
params: {mu: -0.8, phi: 0.95, sigma: 0.25, rho: -0.5}
initial: h ~ normal(mu, sigma / sqrt(1 - phi^2))
transition: |
  shock = y[t-1] * exp(-h[t-1] / 2)
  h ~ normal(mu + phi * (h[t-1] - mu) + sigma * rho * shock, sigma * sqrt(1 - rho^2))
observation: y ~ normal(0, exp(h / 2))
