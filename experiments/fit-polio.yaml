version: 1
title: Polio in the United States, 1970 to 1983
source: Kuk and Cheng (1999), Statistics and Computing 9, on the series of Zeger (1988), Biometrika 75
reproduces: Their estimates
about: >
  Monthly counts with a trend, two harmonics and a latent autoregression. All eight parameters are
  fitted, with a guided filter. fit-polio-small is its quick twin.
notes:
  - The published figures were read in secondary sources, and not in the paper.
  - The paper's estimates come from a Monte Carlo search, so their last digits need not be the exact
    maximum's. By separate quadrature in NumPy, the log-likelihood is -248.2550 there and -248.2540
    at the maximum.
slow: true
model:
  priors: |
    level ~ normal(0, 1); trend ~ normal(0, 5)
    cos_12 ~ normal(0, 0.5); sin_12 ~ normal(0, 0.5); cos_6 ~ normal(0, 0.5); sin_6 ~ normal(0, 0.5)
    rho ~ uniform(-0.95, 0.95); sigma ~ uniform(0.05, 1.5)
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
fits:
  mle: {method: mle, filter: guided, ess: 100}
metrics: [estimate, lower, upper, loglik_mean]
tables:
  estimates: {title: The maximum and the 95% profile interval, metric: [estimate, lower, upper], columns: metric}
  loglik: {title: The log-likelihood at the maximum, metric: loglik_mean}
figures: {}
published:
  - {source: Kuk and Cheng, metric: estimate, of: {state: level}, value: 0.244, decimals: 3, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: trend}, value: -3.82, decimals: 2, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: cos_12}, value: 0.162, decimals: 3, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: sin_12}, value: -0.478, decimals: 3, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: cos_6}, value: 0.413, decimals: 3, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: sin_6}, value: -0.0109, decimals: 4, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: rho}, value: 0.665, decimals: 3, replicates: 1}
  - {source: Kuk and Cheng, metric: estimate, of: {state: sigma}, value: 0.519, decimals: 3, replicates: 1}
checks:
  - {says: The maximum is within 0.3 of the exact -248.254, metric: loglik_mean, near: -248.254, within: 0.3}
  - {says: The trend is within a third of its standard error 2.76 of the published one, metric: estimate, of: {state: trend}, near: -3.82, within: 0.92}
  - {says: The trend's interval reaches above zero, metric: upper, of: {state: trend}, above: 0}
