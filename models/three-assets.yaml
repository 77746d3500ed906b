# Three assets, each with a volatility of its own, and constant correlations.
params:
  mu: [-0.5, 0, 0.5]
  phi: 0.9
  sigma: 0.3
  R: [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]]
initial: h ~ normal(mu, sigma / sqrt(1 - phi^2))
transition: h ~ normal(mu + phi * (h[t-1] - mu), sigma)
observation: y ~ multi_normal(rep_vector(0, 3), quad_form_diag(R, exp(h / 2)))
