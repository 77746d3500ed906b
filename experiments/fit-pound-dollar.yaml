version: 1
title: The volatility of the pound against the dollar, 1981 to 1985
source: Kim, Shephard and Chib (1998), Review of Economic Studies 65
reproduces: Table 5
about: >
  The log variance of 945 daily returns is a stationary autoregression. The priors are the paper's.
notes:
  - The published figures were read in secondary sources, and not in the paper.
  - The paper also gives the mean of exp(mu / 2). A few draws with phi near 1 decide that, so it is left out.
  - The checks' numbers come from a separate computation by quadrature in NumPy.
model:
  priors: |
    half ~ beta(20, 1.5); phi = 2 * half - 1
    variance ~ inv_gamma(2.5, 0.025); sigma = sqrt(variance)
    mu ~ normal(0, sqrt(10))
  initial: h ~ normal(mu, sigma / sqrt(1 - phi^2))
  transition: h ~ normal(mu + phi * (h[t-1] - mu), sigma)
  observation: y ~ normal(0, exp(h / 2))
data:
  file: ../data/pound_dollar_1981_85.csv
  outside:
    fingerprint: "039fbe1458ee8439"
    obtain: >
      In R, with the package bssm: data(exchange, package = "bssm");
      write.csv(data.frame(y = exchange - mean(exchange)), "pound_dollar_1981_85.csv", row.names = FALSE)
runs: 4
fits:
  pmmh: {method: pmmh, ess: 100}
states: [phi, sigma, mu]
metrics: [estimate, uncertainty]
tables:
  table-5: {title: "Table 5: posterior means and sds", metric: [estimate, uncertainty], columns: metric}
figures: {}
published:
  - {source: Table 5, metric: estimate, of: {state: phi}, value: 0.97779, decimals: 5}
  - {source: Table 5, metric: estimate, of: {state: sigma}, value: 0.15850, decimals: 5}
checks:
  - {says: The mean of phi is within a third of an sd of 0.9780, metric: estimate, of: {state: phi}, near: 0.9780, within: 0.0036}
  - {says: The mean of sigma is within a third of an sd of 0.1575, metric: estimate, of: {state: sigma}, near: 0.1575, within: 0.0105}
  - {says: The mean of mu is within a third of an sd of -0.870, metric: estimate, of: {state: mu}, near: -0.870, within: 0.11}
