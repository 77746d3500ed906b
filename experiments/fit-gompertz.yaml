version: 1
title: The Gompertz population model, by maximum likelihood and by its posterior
source: King, Nguyen and Ionides (2016), Journal of Statistical Software 69(12), as revised
reproduces: Table 3
about: >
  On the log scale the model is linear and normal, so the Kalman filter is exact. The paper sets
  iterated filtering against the exact maximum, on a series that it simulated.
notes:
  - The paper's iterated filtering gives one noisy end of a search, which is no property of the model.
    Ours goes on to climb a fresh likelihood, so the two are set against the exact maximum and not
    against each other.
  - The study observes log Y. That adds the sum of those logarithms, 6.9324, to every log-likelihood,
    so the paper's maximum of 37.88 is 44.812 here, and an evidence of 28.31 is 35.24.
  - A separate Kalman filter in NumPy also has its maximum at tau = 0.11685. The paper's point is only
    0.0001 lower in log-likelihood.
  - The posterior means and the evidence in the checks come from a separate grid in NumPy.
model:
  priors: |
    r ~ uniform(0.01, 1); sigma ~ uniform(0.01, 1); tau ~ uniform(0.01, 1)
  prior: before-first-observation
  initial: log_x = 0
  transition: log_x ~ normal(exp(-r) * log_x[t-1], sigma)
  observation: Y ~ normal(log_x, tau)
data:
  file: ../data/gompertz_pomp_jss.csv
  derive: {Y: log(Y)}
  outside:
    fingerprint: "51bd14b8559b8fd6"
    obtain: >
      Take the simulated Gompertz series from the results that the authors store with the paper's R
      code, and save its 100 rows with the columns time and Y.
runs: 4
fits:
  exact: {method: mle, filter: exact}
  iterated: {method: mle, filter: bootstrap, ess: 100}
  pmmh: {method: pmmh, filter: bootstrap}
  smc: {method: smc2, filter: exact}
metrics: [estimate, uncertainty, loglik_mean]
tables:
  table-3: {title: "Table 3: the maximum", metric: [estimate, loglik_mean], where: {filter: [exact, iterated]}}
  posterior: {title: "Posterior means and sds, and the log evidence", metric: [estimate, uncertainty, loglik_mean], where: {filter: [pmmh, smc]}}
figures: {}
published:
  - {source: Table 3, metric: estimate, of: {filter: exact, state: r}, value: 0.0322, decimals: 4}
  - {source: Table 3, metric: estimate, of: {filter: exact, state: sigma}, value: 0.0694, decimals: 4}
  - {source: Table 3, metric: estimate, of: {filter: exact, state: tau}, value: 0.1170, decimals: 4}
claims:
  - {says: "The exact maximum is 37.88, which is 44.812 for log Y", metric: loglik_mean, of: {filter: exact}, near: 44.8124, within: 0.005}
  - says: Iterated filtering comes within half a standard error of the exact maximum
    metric: estimate
    of: {filter: iterated}
    near: {filter: exact}
    within_percent: 50
    percent_of: {filter: exact, metric: uncertainty}
checks:
  - {says: The posterior mean of r is within a fifth of an sd of 0.0540, metric: estimate, of: {filter: [pmmh, smc], state: r}, near: 0.0540, within: 0.0066}
  - {says: The posterior mean of sigma is within a fifth of an sd of 0.0812, metric: estimate, of: {filter: [pmmh, smc], state: sigma}, near: 0.0812, within: 0.0037}
  - {says: The posterior mean of tau is within a fifth of an sd of 0.1136, metric: estimate, of: {filter: [pmmh, smc], state: tau}, near: 0.1136, within: 0.0029}
  - {says: The log evidence is within 0.3 of 35.24, metric: loglik_mean, of: {filter: smc}, near: 35.24, within: 0.3}
