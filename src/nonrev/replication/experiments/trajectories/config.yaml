# The paper's text gives no parameters for Figure 1, so these are ours.
b: 0.05
alpha: 10
dt: 1.0e-3
mala_dt: 0.2
steps: 50_000
points: 5_000
