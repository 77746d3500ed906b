# A stationary ARMA(2,1): y[t] = mu + z[t], z[t] = a z[t-1] + b z[t-2] + e[t] + theta e[t-1].
params: {mu: 0, a: 0.6, b: 0.2, theta: 0.4, sigma: 1}
initial: |
  # The stationary law, from the autocovariances g0 and g1 of z.
  g0 = sigma^2 * ((1 - b) * (1 + theta^2) + 2 * a * theta) / ((1 + b) * ((1 - b)^2 - a^2))
  g1 = (a * g0 + theta * sigma^2) / (1 - b)
  c = b * g1 + theta * sigma^2
  [z, ahead] ~ multi_normal([0, 0], [[g0, c], [c, b^2 * g0 + (theta * sigma)^2]])
transition: |
  e ~ normal(0, sigma)
  z = a * z[t-1] + ahead[t-1] + e
  ahead = b * z[t-1] + theta * e
observation: y ~ normal(mu + z, 0)
