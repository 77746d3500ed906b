version: 1
title: Measles in Consett, with the susceptible share fixed
about: >
  The quick twin of fit-consett. With eta at its published value there is no ridge, and only the
  contact rate and the share that is reported are fitted.
notes:
  - A separate filter in NumPy gives -104.35 ± 0.02 at the published beta = 3.629 and rho = 0.0557.
model:
  file: ../models/measles-sir.yaml
  priors: beta ~ uniform(2.5, 6); rho ~ uniform(0.02, 0.2)
data:
  file: ../data/consett_measles_1948.csv
runs: 4
fits:
  mle: {method: mle, ess: 100}
metrics: [estimate, lower, upper, loglik_mean]
tables:
  estimates: {title: The maximum and the 95% profile interval, metric: [estimate, lower, upper], columns: metric}
  loglik: {title: The log-likelihood at the maximum, metric: loglik_mean}
figures: {}
checks:
  - {says: The search reaches -104.5, metric: loglik_mean, above: -104.5}
  - {says: Beta is within 5% of the published value, metric: estimate, of: {state: beta}, near: 3.629, within_percent: 5}
  - {says: Rho is within a tenth of the published value, metric: estimate, of: {state: rho}, near: 0.0557, within_percent: 10}
