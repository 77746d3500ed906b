# Built-in models, as equations.
growth:
  initial: x ~ normal(0, sqrt(5))
  transition: x ~ normal(x[t-1] / 2 + 25 * x[t-1] / (1 + x[t-1]^2) + 8 * cos(1.2 * (t - 1)), sqrt(10))
  observation: y ~ normal(x^2 / 20, 1)
volatility:
  params: {phi: 0.9702, sigma: 0.178, beta: 0.5992}
  initial: x ~ normal(0, sigma / sqrt(1 - phi^2))
  transition: x ~ normal(phi * x[t-1], sigma)
  observation: y ~ normal(0, beta * exp(x / 2))
tobit:
  params: {phi: 0.99, state_var: 0.05, obs_var: 0.3}
  prior: before-first-observation
  initial: x ~ normal(0, sqrt(state_var / (1 - phi^2)))
  transition: x ~ normal(phi * x[t-1], sqrt(state_var))
  observation: y ~ normal(x, sqrt(obs_var)) censored(lower = 0)
bearings:
  params: {sigma: 0.001, rho: 0.999975}
  initial: |
    x ~ normal(-0.05, 0.05); vx ~ normal(0.001, 0.0005)
    z ~ normal(0.2, 0.03); vz ~ normal(-0.055, 0.001)
  transition: |
    u ~ normal(0, sigma); x = x[t-1] + vx[t-1] + u / 2; vx = vx[t-1] + u
    w ~ normal(0, sigma); z = z[t-1] + vz[t-1] + w / 2; vz = vz[t-1] + w
  observation: y ~ wrapped_cauchy(atan2(z, x), rho)
probit:
  prior: before-first-observation
  initial: x ~ normal(0, 1); x_before ~ normal(0, 1)
  transition: x ~ normal(2 * x[t-1] - x_before[t-1], 0.1); x_before = x[t-1]
  observation: y ~ bernoulli(Phi(x))
switching:
  initial: x ~ normal(0, 1); regime ~ bernoulli(0.5)
  transition: x ~ normal(x[t-1], 1); regime ~ bernoulli(if(regime[t-1] == 1, 0.9, 0.1))
  observation: y ~ normal(x, if(regime == 1, 5, 1))
censored-chain:
  initial: regime ~ bernoulli(0.5)
  transition: regime ~ bernoulli(if(regime[t-1] == 1, 0.9, 0.1))
  observation: y ~ normal(if(regime == 1, 0.5, -1), 1) censored(lower = 0)
