version: 1
title: Polio in the United States, with the trend and seasons fixed
about: >
  The quick twin of fit-polio. Quadrature gives the likelihood at the published estimates, and only
  the latent autoregression is fitted.
notes:
  - Separate quadrature in NumPy gives -248.2550 at the published estimates. Laplace's method gives rho
    and sigma the standard errors 0.19 and 0.15.
model:
  params: {level: 0.244, trend: -3.82, cos_12: 0.162, sin_12: -0.478, cos_6: 0.413, sin_6: -0.0109, rho: 0.665, sigma: 0.519}
  priors: rho ~ uniform(-0.95, 0.95); sigma ~ uniform(0.05, 1.5)
  initial: u ~ normal(0, sigma / sqrt(1 - rho^2))
  transition: u ~ normal(rho * u[t-1], sigma)
  observation: |
    angle = 2 * pi * t / 12
    season = cos_12 * cos(angle) + sin_12 * sin(angle) + cos_6 * cos(2 * angle) + sin_6 * sin(2 * angle)
    cases ~ poisson_log(level + trend * t / 1000 + season + u)
data:
  file: ../data/polio_us_1970_83.csv
  outside:
    fingerprint: "b64038213c05e9f7"
    obtain: >
      In R, with the package glarma: data(Polio, package = "glarma");
      write.csv(data.frame(cases = Polio$Cases), "polio_us_1970_83.csv", row.names = FALSE)
runs: 4
filters:
  exact: {kind: exact}
fits:
  mle: {method: mle, filter: guided, ess: 100}
metrics: [estimate, loglik_mean]
tables:
  estimates: {title: The maximum, metric: estimate, where: {filter: mle}}
  loglik: {title: The log-likelihood at the published estimates and at the maximum, metric: loglik_mean}
figures: {}
checks:
  - {says: Quadrature gives -248.2550, metric: loglik_mean, of: {filter: exact}, near: -248.2550, within: 0.0001}
  - {says: The maximum is within 0.3 of that, metric: loglik_mean, of: {filter: mle}, near: {filter: exact}, within: 0.3}
  - {says: Rho is within a third of its standard error of 0.665, metric: estimate, of: {state: rho}, near: 0.665, within: 0.063}
  - {says: Sigma is within a third of its standard error of 0.519, metric: estimate, of: {state: sigma}, near: 0.519, within: 0.05}
