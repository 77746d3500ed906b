# A target of nearly constant velocity, whose range and bearing are measured at uneven times.
params: {q: 0.5, range_sd: 5, bearing_sd: 0.02}
clock: {start: 0}
initial: |
  x ~ normal(-500, 20); vx ~ normal(0, 2)
  y ~ normal(60, 20); vy ~ normal(-6, 2)
transition: |
  Q = q * [[dt^3 / 3, dt^2 / 2], [dt^2 / 2, dt]]
  [x, vx] ~ multi_normal([x[t-1] + dt * vx[t-1], vx[t-1]], Q)
  [y, vy] ~ multi_normal([y[t-1] + dt * vy[t-1], vy[t-1]], Q)
observation: |
  range ~ normal(hypot(x, y), range_sd)
  bearing ~ wrapped_normal(atan2(y, x), bearing_sd)   # no jump at ±pi
