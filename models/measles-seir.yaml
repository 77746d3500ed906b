# Measles in a city, in years, with births and school terms. The values are He, Ionides and King's
# (2010) for London. It needs a file with the columns time, pop and birthrate.
# Simulate it with --every 7/365.25
params: {R0: 56.8, mu: 0.02, sigma: 28.9, gamma: 30.4, alpha: 0.976, iota: 2.9, rho: 0.488,
  sigma_se: 0.0878, psi: 0.116, cohort: 0.557, amplitude: 0.554, S0: 0.0297, E0: 5.17e-5, I0: 5.14e-5, R: 0.97}
clock: {start: 1950 + 5 / 365.25 - 7 / 365.25, max_step: 1/365.25}
covariates: {file: london_measles_covariates.csv, names: [pop, birthrate]}
reset: [C]
initial: |
  [S, E, I] = round(pop * [S0, E0, I0] / (S0 + E0 + I0 + R)); C = 0
transition: |
  f = time - floor(time); day = 365.25 * f
  births ~ poisson(birthrate * (dt * (1 - cohort) + cohort * (abs(f - 251 / 365) < dt / 2)))
  term = (day >= 7 and day <= 100) or (day >= 115 and day <= 199) or (day >= 252 and day <= 300) or (day >= 308 and day <= 356)
  beta = R0 * if(term, 1 + amplitude * 0.2411 / 0.7589, 1 - amplitude) * (1 - exp(-(gamma + mu) * dt)) / dt
  w ~ gamma(dt / sigma_se^2, 1 / sigma_se^2)
  from_S ~ euler_multinomial(S[t-1], [beta * (I[t-1] + iota)^alpha / pop * w / dt, mu], dt)
  from_E ~ euler_multinomial(E[t-1], [sigma, mu], dt)
  from_I ~ euler_multinomial(I[t-1], [gamma, mu], dt)
  S = S[t-1] + births - sum(from_S); E = E[t-1] + from_S[1] - sum(from_E)
  I = I[t-1] + from_E[1] - sum(from_I); C = C[t-1] + from_I[1]
observation: |
  m = rho * C
  cases ~ normal(m, sqrt(m * (1 - rho + psi^2 * m))) rounded plus(1e-18)
